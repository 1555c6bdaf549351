-- A work's log lines, or its runs, newest first, for as many as the budget allows.
--
-- { id, of = "runs" | "logs", skip }
-- Returns { entries, more }, where each entry is JSON text, or { missing }.
local budget = require("redis/budget")
local key = require("redis/key")
local works = require("records/works")

return function(op)
  local work = works.visible(op.id)
  if not work then return { missing = true } end
  local list = key(op.of, op.id)
  if op.of == "logs" then
    local lines = redis.call("LRANGE", list, 0, -1)
    for _, line in ipairs(lines) do budget.carry(line) end
    return { entries = lines[1] and lines }
  end
  local entries = {}
  for n = op.skip or 0, work.lastRun and redis.call("LLEN", list) or -1 do
    if entries[1] and budget.isSpent() then return { entries = entries, more = true } end
    entries[#entries + 1] = budget.carry(n > 0 and redis.call("LINDEX", list, n - 1)
      or require("runs/runs").last(work, works.text(op.id, "output")))
  end
  return { entries = entries[1] and entries }
end
