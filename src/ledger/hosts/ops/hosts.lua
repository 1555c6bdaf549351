-- Returns { hosts }: the live offers, each with its `overrides`, `report` and `running`.
local hosts = require("hosts/hosts")
local key = require("redis/key")
local permits = require("ready/permits")

return function()
  local live = hosts.live()
  for _, host in ipairs(live) do
    host.report, host.running = redis.call("HGET", key("reports"), host.owner), permits.held("owner=" .. host.owner)
  end
  return { hosts = live[1] and live }
end
