-- ENQUEUED work has one ticket, in the line that `work.line` names, unless its trigger still awaits a first change.
local lanes = require("ready/lanes")
local lines = require("ready/lines")
local meta = require("redis/meta")
local permits = require("ready/permits")
local tasks = require("tasks/tasks")
local works = require("records/works")

local tickets = {}

--- A ticket's id starts with the work's seq, so that older work goes first among what fell due at the same time.
local function ticketOf(work)
  return string.format("%014d-", work.seq) .. work.id
end

function tickets.workId(ticket)
  return string.sub(ticket, 16)
end

local function readyAt(work)
  if not work.spec.trigger then return work.dueAt end
  return require("ready/triggers").readyAt(work)
end

--- The line's name, but for its last part.
local function stemOf(work)
  local spec, task = work.spec, tasks.hiding(work)
  local priority = spec.expedited and 100 or spec.priority or "0"
  return lanes.of(work) .. "/" .. priority .. "/" .. (task and task.id or "") .. "/" .. permits.semaphoreOf(work)
end

function tickets.issue(work)
  local dueAt = readyAt(work)
  if not dueAt then return end
  work.line = stemOf(work) .. (dueAt > meta.now and ":delayed" or ":prioritized")
  lines.add(lines.get(work.line), ticketOf(work), work.id, dueAt)
end

function tickets.withdraw(work)
  if not work.line then return end
  lines.remove(lines.get(work.line), ticketOf(work))
  work.line = nil
end

--- Calls change(), which may alter where or when the work runs, and saves the work.
function tickets.amend(work, change)
  local before = work.state == "ENQUEUED" and stemOf(work) .. (readyAt(work) or "")
  change()
  works.save(work)
  if not before or before == stemOf(work) .. (readyAt(work) or "") then return end
  tickets.withdraw(work)
  tickets.issue(work)
end

--- The action of the scan that reports changes.
function tickets.change(work, scan)
  tickets.amend(work, function() require("ready/triggers").note(work, scan) end)
end

return tickets
