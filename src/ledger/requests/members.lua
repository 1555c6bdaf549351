-- Creates the works of a request that has passed every check.
--
-- A request that fits in one budget is created in one go. A larger one takes several calls, during which its members
-- are hidden: readers skip them, they are counted apart, and their lines stay shut. Then one step reveals them all.
local budget = require("redis/budget")
local counts = require("redis/counts")
local key = require("redis/key")
local meta = require("redis/meta")
local pages = require("requests/pages")
local sorted = require("redis/sorted")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local works = require("records/works")

--- About the budget that one edge takes.
local EDGE = 2

local members = {}

--- The first letters of the states of the members that this call has created.
local born

--- What the member names, and for a root of an appended request, the name's leaves.
local function prerequisitesOf(work, member, leaves)
  if not (member.root and leaves) then return member.after end
  local after, named = member.after or {}, {}
  work.named = #after
  for _, id in ipairs(after) do named[id] = true end
  for _, id in ipairs(leaves) do
    if not named[id] then after[#after + 1] = id end
  end
  return after
end

local function build(member, op)
  local work = {
    id = member.id,
    spec = works.spec(member.spec),
    seq = op.firstSeq + (member.place or 0),
    state = "BLOCKED",
    createdAt = op.createdAt,
    -- They follow in a moment, and this way the table need not grow.
    dueAt = nil,
    line = nil,
  }
  if op.chain then work.chain, work.ref, work.hasOutside = op.chain, member.ref, op.hasOutside end
  if member.ownId then work.fingerprint = op.fingerprint end
  if op.unique then work.name, work.policy = op.unique.name, op.unique.policy end
  works.create(work, member.input)
  budget.spend(1)
  local after = prerequisitesOf(work, member, op.leaves)
  if after then require("graphs/edges").declare(work, after) end
  member.spec, member.input, member.after = nil, nil, nil
  return work
end

--- Members come with their prerequisites first.
local function create(member, op)
  local work = member.spec and build(member, op) or works.get(member.id)
  if work.linking and not require("graphs/edges").link(work, op) then return false end
  if work.state == "BLOCKED" and not work.pending then
    local isPeriodic = work.spec.periodic and not work.spec.runAt
    local periodAt = isPeriodic and (member.dueAt or op.createdAt + member.lead)
    states.enqueue(work, periodAt or states.firstDueAt(work, op.createdAt))
  end
  born[#born + 1] = string.sub(work.state, 1, 1)
end

--- Returns false for as long as it must be called again. `op.states` then has the first letter of each member's state.
function members.create(op)
  if not op.firstSeq then
    op.firstSeq, op.createdAt, op.states = meta.next(op.size), meta.now, ""
    op.hasOutside = op.hasOutside or op.leaves ~= nil or nil
    op.isWhole = not op.upload and op.weight + (op.leaves and #op.leaves * op.roots * EDGE or 0) <= meta.budget
    if not op.isWhole then tasks.current().hidden = { op.firstSeq, op.firstSeq + op.size - 1 } end
  end
  born = {}
  local result = pages.each(op, "members", create)
  op.states = op.states .. (born[2] and table.concat(born) or born[1] or "")
  return result
end

local function unhide(task)
  works.flush()
  require("ready/lines").update()
  for index, size in pairs(counts.all(key("counts", task.id))) do counts.add(key("counts"), index, size) end
  redis.call("UNLINK", key("counts", task.id))
  task.hidden = nil
end

--- Opens the lines of a request that was hidden, and tells observers of it. Returns false while there is more to do.
function members.reveal(op, firstId)
  local task, events, lines = tasks.current(), require("events/events"), require("ready/lines")
  if task.hidden then unhide(task) end
  repeat
    local entry = redis.call("ZPOPMIN", key("lines", task.id))[1]
    if entry then lines.relist(lines.listedAs(entry)) end
    if entry and budget.isSpent() then return false end
  until not entry
  if not events.isObserved() then return nil end
  if not op.chain then return works.get(firstId) and events.changed(works.get(firstId)) end
  repeat
    local page = sorted.call("ZRANGE", key("chain", op.chain), op.firstSeq, "+inf", "BYSCORE", "LIMIT", 0, 1)
    local work = page[1] and works.get(page[1])
    if not work then return nil end
    events.changed(work)
    budget.spend(work.spec.cost)
    op.firstSeq = work.seq + 1
  until budget.isSpent()
  return false
end

return members
