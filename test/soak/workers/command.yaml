command: ["${SOAK_NODE}", _command.mjs]
env: { SOAK_JOURNAL: "${SOAK_JOURNAL}", SOAK_HOST: "${SOAK_HOST}" }
