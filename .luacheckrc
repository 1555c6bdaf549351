-- The ledger's Lua runs inside Redis, linked by src/ledger/redis/script.ts, which provides `loaded` and `WRITES`.
std = "lua51"
read_globals = { "redis", "cjson", "struct", "KEYS", "ARGV", "WRITES", "loaded" }
max_line_length = 120
