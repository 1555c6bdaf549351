-- What each live dispatcher offers: { name, workers = { [name] = "io" | "cpu" }, queues, conditions, profile,
-- expiresAt }. Without `queues` it serves them all. Hosts that can run the same work have the same `profile`.
local key = require("redis/key")
local meta = require("redis/meta")

local hosts = {}

function hosts.overrides(name)
  local json = redis.call("HGET", key("overrides"), name)
  return json and cjson.decode(json) or {}, json
end

local function decode(owner, json)
  local host = cjson.decode(json)
  local overrides, text = hosts.overrides(host.name)
  host.owner, host.overrides = owner, overrides
  if text then host.profile = redis.sha1hex(host.profile .. text) end
  for condition, met in pairs(host.overrides) do host.conditions[condition] = met end
  return host
end

function hosts.get(owner)
  local json = redis.call("HGET", key("hosts"), owner)
  return json and decode(owner, json) or nil
end

local live

function hosts.live()
  if not live then
    live = {}
    local all = redis.call("HGETALL", key("hosts"))
    for n = 1, #all, 2 do
      local host = decode(all[n], all[n + 1])
      if host.expiresAt > meta.realNow then live[#live + 1] = host end
    end
  end
  return live
end

function hosts.changed()
  live = nil
end

function hosts.remove(owner)
  redis.call("HDEL", key("hosts"), owner)
  redis.call("HDEL", key("reports"), owner)
  hosts.changed()
end

--- `lane` is { queue, worker, constraints }.
function hosts.serves(host, lane)
  if not host.workers[lane.worker] or (host.queues and not host.queues[lane.queue]) then return false end
  for _, name in ipairs(lane.constraints) do
    if not host.conditions[name] then return false end
  end
  return true
end

return hosts
