-- Extends the leases of a dispatcher's runs.
--
-- { owner, lease, runs = [{ id, runId }] }
-- Returns { lost, cancelled }: the ids of the runs that it must stop.
local budget = require("redis/budget")
local key = require("redis/key")
local meta = require("redis/meta")
local runs = require("runs/runs")
local sorted = require("redis/sorted")

return function(op)
  local lost, cancelled = {}, {}
  for _, run in ipairs(op.runs) do
    budget.spend(0.6)
    local lease = runs.lease(run.runId, op.owner, run.id)
    if sorted.call("ZSCORE", key("leases"), lease) then
      sorted.add(key("leases"), meta.realNow + op.lease, lease)
    else
      table.insert(lost, run.runId)
    end
    if redis.call("HEXISTS", key("stopping"), run.runId) == 1 then table.insert(cancelled, run.runId) end
  end
  return { lost = lost[1] and lost, cancelled = cancelled[1] and cancelled }
end
