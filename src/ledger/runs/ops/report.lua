-- Stores what a run says of itself while it is going.
--
-- { id, seq, runId, progress, foreground, lines }
local budget = require("redis/budget")
local key = require("redis/key")
local runs = require("runs/runs")
local works = require("records/works")

local LINES_KEPT = 200

local function log(id, lines)
  for n = math.max(1, #lines - LINES_KEPT + 1), #lines do
    budget.spend(0.3)
    redis.call("RPUSH", key("logs", id), budget.carry(lines[n]))
  end
  redis.call("LTRIM", key("logs", id), -LINES_KEPT, -1)
end

return function(op)
  local work = works.get(op.id)
  -- The last words of a cancelled run are worth keeping too.
  if op.lines and work and work.seq == op.seq then log(op.id, op.lines) end

  if not ((op.progress or op.foreground) and runs.owns(work, op.runId)) then return end
  if op.progress then
    work.reported = true
    works.setText(work, "progress", op.progress)
  end
  work.run.foreground = op.foreground or work.run.foreground
  works.save(work)
end
