#!/bin/sh
# Runs nginx, and reloads it when the addresses behind a name change: nginx looks a name up only as it loads its
# configuration, while containers come and go.
# Usage: nginx-follow.sh NAME [nginx's arguments]
name=$1
shift

addresses() { getent ahosts "$name" | cut -d ' ' -f 1 | sort -u; }

# nginx refuses to start with a name that has no address.
until known=$(addresses) && [ -n "$known" ]; do sleep 1; done

# After the exec below, $$ is nginx.
while sleep 1 && kill -0 $$ 2>/dev/null; do
  now=$(addresses)
  if [ -n "$now" ] && [ "$now" != "$known" ]; then
    known=$now
    kill -HUP $$
  fi
done &

exec nginx -g 'daemon off;' "$@"
