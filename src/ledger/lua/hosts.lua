-- What each live dispatcher offers: { name, workers = { [name] = "io" | "cpu" }, queues, conditions, expiresAt }.
-- Without `queues` it serves them all.
local keys = require("keys")
local meta = require("meta")

local hosts = {}

function hosts.overrides(name)
  return cjson.decode(redis.call("HGET", keys.overrides, name) or "{}")
end

local function decode(owner, json)
  local host = cjson.decode(json)
  host.owner, host.overrides = owner, hosts.overrides(host.name)
  for condition, met in pairs(host.overrides) do host.conditions[condition] = met end
  return host
end

function hosts.get(owner)
  local json = redis.call("HGET", keys.hosts, owner)
  return json and decode(owner, json) or nil
end

local live

function hosts.live()
  if not live then
    live = {}
    local all = redis.call("HGETALL", keys.hosts)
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
  redis.call("HDEL", keys.hosts, owner)
  redis.call("HDEL", keys.reports, owner)
  hosts.changed()
end

function hosts.serves(host, queue, worker)
  return host.workers[worker] and (not host.queues or host.queues[queue])
end

function hosts.meets(host, constraints)
  for _, name in ipairs(constraints) do
    if not host.conditions[name] then return false end
  end
  return true
end

return hosts
