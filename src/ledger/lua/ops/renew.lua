-- Extends the leases of a dispatcher's runs.
--
-- { owner, lease, runs = [{ id, runId }] }
-- Returns { lost, cancelled }: the ids of the runs that it must stop.
local keys = require("keys")
local meta = require("meta")
local runs = require("runs")
local sorted = require("sorted")

return function(op)
  local lost, cancelled = {}, {}
  for _, run in ipairs(op.runs) do
    local lease = runs.lease(run.runId, op.owner, run.id)
    if sorted.call("ZSCORE", keys.leases, lease) then
      sorted.add(keys.leases, meta.realNow + op.lease, lease)
    else
      table.insert(lost, run.runId)
    end
    if redis.call("HEXISTS", keys.ghosts, run.runId) == 1 then table.insert(cancelled, run.runId) end
  end
  return { lost = lost[1] and lost, cancelled = cancelled[1] and cancelled }
end
