-- What happens when Redis has reached its maxmemory. New requests are refused, but stored work must go on, or nothing
-- would ever make room. Its outputs take memory too, so runs stop starting once that has grown past a ceiling.
-- A disk that is short of room counts as full too, and then no run starts at all.
local key = require("redis/key")
local meta = require("redis/meta")

local LEAST_MARGIN = 2 ^ 20

local isDiskShort = ARGV[5] ~= "enough"
local storage = { isFull = isDiskShort }

--- Must be a call's first write. Returns an error reply if Redis takes no writes at all, as on a replica.
function storage.probe()
  -- A full Redis refuses a script's first write if that is of a kind that may take memory. This one changes nothing.
  local reply = redis.pcall("SET", KEYS[2], "", "XX")
  if reply and reply.err then
    if not string.find(reply.err, "OOM") then return reply end
    storage.isFull = true
    -- Once it has allowed a script one write, it allows all the others.
    redis.call("DEL", KEYS[2])
  elseif meta.ceiling then
    redis.call("HDEL", key("meta"), "ceiling", "overdrawn")
  end
end

--- The result of an operation that would have added work. The refusal is remembered for the next prune.
function storage.refuse()
  redis.call("HSET", key("meta"), "refused", "1")
  return { full = isDiskShort and "disk" or "memory" }
end

--- Whether room is short, or has been since this was last asked.
function storage.wasFull()
  return redis.call("HDEL", key("meta"), "refused") == 1 or storage.isFull
end

--- Whether runs may start. Where an ACL denies INFO, the ceiling cannot be known, and they may.
function storage.admitsRuns()
  if isDiskShort then return false end
  local info = storage.isFull and redis.pcall("INFO", "memory")
  if type(info) ~= "string" then return true end
  local used, most = tonumber(string.match(info, "used_memory:(%d+)")), string.match(info, "\nmaxmemory:(%d+)")
  meta.ceiling = meta.ceiling or math.floor(used + math.max((most or 0) / 8, LEAST_MARGIN))
  redis.call("HSET", key("meta"), "ceiling", meta.ceiling, "overdrawn", tostring(used > meta.ceiling))
  return used <= meta.ceiling
end

--- What `admitsRuns` last found, for readers.
function storage.holdsRuns()
  return isDiskShort or (meta.ceiling and redis.call("HGET", key("meta"), "overdrawn") == "true")
end

return storage
