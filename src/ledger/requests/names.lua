-- Unique names: what a policy makes of a request, given the name's present members.
local events = require("events/events")
local key = require("redis/key")
local pages = require("requests/pages")
local receipts = require("requests/receipts")
local scans = require("tasks/scans")
local sorted = require("redis/sorted")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local works = require("records/works")

local names = {}

local function checkLeaf(id, op)
  local leaf = scans.find(id)
  if op.unique.policy == "appendOrReplace" then
    if scans.isAhead(leaf) ~= false then return tasks.WAIT end
    op.replaces = op.replaces or states.isBroken(leaf)
  end
  if leaf.spec.periodic then op.mismatch = op.mismatch or id end
end

local function append(op, name)
  if not op.leaves then
    op.leaves = sorted.call("ZRANGE", key("leaves", name), 0, -1)
    op.unchecked, op.replaces = op.leaves, sorted.call("EXISTS", key("name", name)) == 0
  end
  local result = pages.each(op, "unchecked", checkLeaf)
  if result ~= nil then return result end
  if op.replaces or not op.leaves[1] then op.leaves = nil end
  return op.leaves and op.mismatch and { refused = "kind_mismatch", id = op.mismatch } or nil
end

local function update(op, work)
  if not work.spec.periodic then return { refused = "kind_mismatch", id = work.id } end
  local storage = require("redis/storage")
  local member = op.members[1]
  if storage.isFull and member.spec == work.spec.text and member.input == works.text(work.id, "input") then
    return receipts.ofExisting({ work.id }, work.chain)
  end
  local refusal = storage.isFull and storage.refuse() or require("ready/queues").refuseNew(op.queues, op.maxQueues)
  if refusal then return refusal end
  if op.update and require("records/updates").apply(work, op.update) then
    return receipts.ofExisting({ work.id }, work.chain)
  end
  return { "", require("records/state").row(work) }
end

--- Returns the request's answer, false if it must be called again, or nil if the request is to be stored. It has then
--- set `op.replaces`, or the `op.leaves` to append to.
function names.applyPolicy(op)
  local name, policy = op.unique.name, op.unique.policy
  if policy == "join" then return nil end
  works.flush()
  if policy == "append" or policy == "appendOrReplace" then return append(op, name) end

  local oldest = policy ~= "replace" and sorted.first(key("active", name))
  if not oldest then
    op.replaces = true
    return nil
  end
  local work = scans.find(oldest)
  if work.finishedAt then return false end
  if scans.isAhead(work) ~= false then return tasks.WAIT end
  if policy == "update" then return update(op, work) end
  return receipts.ofExisting(sorted.call("ZRANGE", key("active", name), 0, op.unique.maxMembers - 1), work.chain)
end

--- Takes the name from its members. Returns false for as long as it must be called again.
function names.clear(op)
  local name = op.unique.name
  if not op.isCleared and sorted.call("EXISTS", key("name", name)) == 1 then
    scans.begin({ action = "replace", filter = { name = { name } } })
    op.isCleared = true
    return false
  end
  if op.isCleared then tasks.current().scan, tasks.current().cascades = nil, nil end
  if not require("runs/runs").holdName(name) then return false end
end

--- The action of that scan.
function names.replace(work)
  if not work.finishedAt then
    states.finish(work, "CANCELLED", { code = "replaced", message = "newer work took its unique name" })
  end
  events.note(work)
  work.name, work.policy, work.superseded = nil, nil, true
  works.save(work)
end

return names
