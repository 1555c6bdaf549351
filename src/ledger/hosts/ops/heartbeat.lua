-- A dispatcher's heartbeat; without `offer`, its farewell. See hosts.lua for the offer; `report` is opaque text.
--
-- { owner, offer, report, life, declare = { workers = { [name] = text }, conditions, registry, predecessors, again } }
-- `predecessors` starts the owner names of dispatchers that are known to be dead. A host that declares `again`, having
-- been forgotten, is not the last to start, and so overrules nothing.
-- Returns { overrides, overruled }, or { unknown } if the host must first declare what it has.
local hosts = require("hosts/hosts")
local key = require("redis/key")
local meta = require("redis/meta")

local function isServed(worker)
  for _, host in ipairs(hosts.live()) do
    if host.workers[worker] then return true end
  end
end

--- Returns the workers that another live host has declared otherwise.
local function declare(declared)
  for _, owner in ipairs(redis.call("HKEYS", key("hosts"))) do
    if string.sub(owner, 1, #declared.predecessors) == declared.predecessors then hosts.remove(owner) end
  end
  local overruled = {}
  for name, description in pairs(declared.workers) do
    local earlier = redis.call("HGET", key("workers"), name)
    if earlier ~= description and not (earlier and declared.again) then
      if earlier and isServed(name) then table.insert(overruled, name) end
      redis.call("HSET", key("workers"), name, description)
    end
  end
  for _, condition in ipairs(declared.conditions) do redis.call("SADD", key("conditions"), condition) end
  redis.call("HSET", key("meta"), "registry", declared.registry)
  meta.registry = declared.registry
  return overruled[1] and overruled
end

return function(op)
  if not op.offer then return hosts.remove(op.owner) end
  if not op.declare and redis.call("HEXISTS", key("hosts"), op.owner) == 0 then return { unknown = true } end
  local overruled = op.declare and declare(op.declare)
  local offer = op.offer
  offer.profile = redis.sha1hex(cjson.encode({ offer.workers, offer.conditions, offer.queues }))
  offer.seenAt, offer.expiresAt = meta.realNow, meta.realNow + op.life
  redis.call("HSET", key("hosts"), op.owner, cjson.encode(offer))
  redis.call("HSET", key("reports"), op.owner, op.report)
  hosts.changed()
  return { overrides = (hosts.overrides(offer.name)), overruled = overruled }
end
