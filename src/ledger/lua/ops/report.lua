-- Stores what a run says of itself while it is going.
--
-- { id, seq, runId, progress, foreground, lines }
local effort = require("effort")
local keys = require("keys")
local runs = require("runs")
local works = require("works")

local LINES_KEPT = 200

local function log(id, lines)
  for n = math.max(1, #lines - LINES_KEPT + 1), #lines do
    effort.spend(0.3)
    redis.call("RPUSH", keys.logs(id), effort.carry(lines[n]))
  end
  redis.call("LTRIM", keys.logs(id), -LINES_KEPT, -1)
end

return function(op)
  -- The last words of a cancelled run are worth keeping too.
  if op.lines and (works.get(op.id) or {}).seq == op.seq then log(op.id, op.lines) end

  local work = (op.progress or op.foreground) and runs.owned(op.id, op.runId)
  if not work then return end
  if op.progress then
    work.reported = true
    works.setText(work, "progress", op.progress)
  end
  work.run.foreground = op.foreground or work.run.foreground
  works.save(work)
end
