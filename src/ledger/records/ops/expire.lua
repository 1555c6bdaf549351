-- Removes finished work whose keepFor is over, or with `prune`, all finished work. Work with an unfinished dependent
-- is not in the expiry index, and so is spared by both.
--
-- { prune }
-- Returns { removed, more, wasFull }. `wasFull` tells a prune that Redis has lately been short of room.
local budget = require("redis/budget")
local edges = require("graphs/edges")
local key = require("redis/key")
local meta = require("redis/meta")
local receipts = require("requests/receipts")
local sorted = require("redis/sorted")
local storage = require("redis/storage")
local tasks = require("tasks/tasks")
local works = require("records/works")

local PAGE = 100

--- Whether a task under way needs the work to stay.
local function isNeeded(work)
  return tasks.hiding(work) or tasks.find(function(task)
    return task.isRetry or (task.name and task.name == work.name) or tasks.hasReserved(task, "after", work.id)
  end)
end

return function(op)
  works.flush()
  local reply, last = { removed = 0 }, op.prune and "+inf" or meta.now
  repeat
    local ids = sorted.call("ZRANGE", key("expiry"), "-inf", last, "BYSCORE", "LIMIT", 0, PAGE)
    for _, id in ipairs(ids) do
      local work = works.get(id)
      if not work then
        sorted.remove(key("expiry"), id)
      elseif isNeeded(work) then
        -- Expiry leaves the rest to its next pass. A prune has a caller, who waits.
        if op.prune and reply.removed == 0 then return tasks.WAIT end
        return { removed = reply.removed, more = op.prune }
      elseif edges.unlink(work) then
        works.delete(work)
        reply.removed = reply.removed + 1
      end
      reply.more = budget.isSpent() or nil
      if reply.more then break end
    end
  until reply.more or #ids < PAGE
  reply.more, reply.wasFull = reply.more or receipts.trimIndex(), op.prune and storage.wasFull()
  return reply
end
