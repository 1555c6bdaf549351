-- Edges between works. A work lists its prerequisites in the text `after`, and has its dependents in a sorted set.
-- Either may be too many for one call, so each loop here keeps a cursor, and returns true only when it is done.
local budget = require("redis/budget")
local key = require("redis/key")
local meta = require("redis/meta")
local scans = require("tasks/scans")
local sorted = require("redis/sorted")
local states = require("graphs/states")
local works = require("records/works")

local PAGE = "100"

local edges = {}

--- Calls visit(id) until it returns true. `cursor.edge` counts the prerequisites that are done.
function edges.eachPrerequisite(work, cursor, visit)
  local ids = work.prerequisites and cjson.decode(works.text(work.id, "after")) or {}
  local from = (cursor.edge or 0) + 1
  for n = from, #ids do
    if n > from and budget.isSpent() and not cursor.isWhole then return false end
    budget.spend(0.4)
    cursor.edge = n
    if visit(ids[n]) then break end
  end
  cursor.edge = nil
  return true
end

--- Calls visit(work) on the dependents of `step.id` that were linked before `step.before`.
function edges.eachDependent(step, visit)
  local index, start, last = key("dependents", step.id), step.edge, string.format("(%d", step.before)
  repeat
    local from = string.format("(%d", step.edge or 0)
    local page = sorted.call("ZRANGE", index, from, last, "BYSCORE", "LIMIT", "0", PAGE, "WITHSCORES")
    for n = 1, #page, 2 do
      if step.edge ~= start and budget.isSpent() then return false end
      step.edge = tonumber(page[n + 1])
      visit(scans.catchUp(works.get(page[n])))
    end
  until #page < 2 * PAGE
  return true
end

--- Tells a work that a prerequisite has ended in `state`, FAILED or CANCELLED. While it is still `linking`, it only
--- remembers that, since one that FAILED counts for more than one that was CANCELLED.
function edges.noteBroken(work, state, cause)
  works.count(work, "broken", 1)
  if not work.linking then return work.finishedAt or states.inherit(work, state, cause) end
  local worst = work.linking.state
  if worst ~= "FAILED" and worst ~= state then work.linking = { state = state, cause = cause } end
end

--- Gives new work its prerequisites. `link` must follow.
function edges.declare(work, ids)
  work.prerequisites, work.pending, work.linking = #ids, #ids, {}
  works.setText(work, "after", cjson.encode(ids))
end

function edges.link(work, cursor)
  local isDone = edges.eachPrerequisite(work, cursor, function(id)
    local prerequisite = scans.catchUp(works.get(id))
    sorted.add(key("dependents", id), meta.next(), work.id)
    prerequisite.followed = true
    works.count(prerequisite, "pins", 1)
    if work.name and prerequisite.name == work.name then prerequisite.hasSuccessor = true end
    if prerequisite.state == "SUCCEEDED" then works.count(work, "pending", -1) end
    if states.isBroken(prerequisite) then edges.noteBroken(work, prerequisite.state, prerequisite.error.cause or id) end
  end)
  works.saveQuietly(work)
  if not isDone then return false end
  local worst = work.linking
  work.linking = nil
  if work.broken then states.inherit(work, worst.state, worst.cause) end
  return true
end

--- Before the work is deleted. The cursor is in its record.
function edges.unlink(work)
  if not edges.eachPrerequisite(work, work, function(id) sorted.remove(key("dependents", id), work.id) end) then
    works.saveQuietly(work)
    return false
  end
  if work.followed then sorted.call("UNLINK", key("dependents", work.id)) end
  return true
end

--- Sets `cursor.expired` to a prerequisite that is gone, if there is one. Later work may have taken its id.
function edges.findExpired(work, cursor)
  return edges.eachPrerequisite(work, cursor, function(id)
    cursor.expired = not sorted.call("ZSCORE", key("dependents", id), work.id) and id or nil
    return cursor.expired
  end)
end

return edges
