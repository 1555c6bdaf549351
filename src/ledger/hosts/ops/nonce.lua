-- For Digest authentication across processes and hosts.
--
-- { secret } returns { secret }: the one that the namespace has, else the one given.
-- { key, life } returns { first }: whether the key is new.
local key = require("redis/key")

return function(op)
  if op.key then return { first = redis.call("SET", key("nonce", op.key), 1, "NX", "PX", op.life) ~= false } end
  redis.call("HSETNX", key("meta"), "secret", op.secret)
  return { secret = redis.call("HGET", key("meta"), "secret") }
end
