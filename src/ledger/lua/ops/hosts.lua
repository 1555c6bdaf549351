-- Returns { hosts }: the live offers, each with its `overrides`, `report` and `running`.
local counts = require("counts")
local hosts = require("hosts")
local keys = require("keys")

return function()
  local live = hosts.live()
  for _, host in ipairs(live) do
    host.report, host.running = redis.call("HGET", keys.reports, host.owner), counts.get(keys.owners, host.owner)
  end
  return { hosts = live[1] and live }
end
