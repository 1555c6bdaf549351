-- Takes a namespace from format 1 to format 2, one budget's worth at a time. All progress is in Redis, so any number of
-- daemons may call this at once, and any may die. No other operation runs until it is over.
--
-- The first call sets the format, which shuts out daemons of the old one. Each work is then taken off its old state
-- index ("shelf") and stored afresh, which also gives it its new ticket. Other keys that did not change are left alone.
--
-- Returns { left }: how many works are still to be converted, or nothing once the namespace is ready.
local budget = require("redis/budget")
local counts = require("redis/counts")
local edges = require("graphs/edges")
local key = require("redis/key")
local meta = require("redis/meta")
local permits = require("ready/permits")
local runs = require("runs/runs")
local scans = require("tasks/scans")
local sorted = require("redis/sorted")
local tasks = require("tasks/tasks")
local tickets = require("ready/tickets")
local works = require("records/works")

local STATES = { "ENQUEUED", "BLOCKED", "RUNNING", "SUCCEEDED", "FAILED", "CANCELLED" }
local REBUILT = {
  "queues", "lanes", "timers", "running", "owners", "holders", "hosts", "reports", "swept", "feed", "events",
}
local RENAMED = { holds = "pins", inner = "hasSuccessor", left = "superseded", suspect = "isolated" }
local CASCADES = { hold = "pin", unblock = "unblock", doom = "fail", walk = "cancel", revive = "reset" }

--- Calls visit(field, value) on a hash's fields, removing each, until the budget is spent. True if none is left.
local function drain(hash, visit)
  repeat
    local pair = redis.call("HRANDFIELD", hash, 1, "WITHVALUES")
    if not pair[1] then return true end
    budget.spend(1)
    if visit(pair[1], pair[2]) ~= false then redis.call("HDEL", hash, pair[1]) end
  until budget.isSpent()
  return false
end

local function convertRun(run)
  run.permits = {}
  for n, gate in ipairs(run.gates or {}) do
    run.permits[n] = permits.name(string.match(gate, "^(%a+):(.*)$"))
    permits.add(run.permits[n], 1)
  end
  run.gates = nil
  permits.add("queue=" .. run.queue, 1)
  permits.add("owner=" .. run.owner, 1)
  return run
end

local function convertGhost(runId, json)
  local run = convertRun(cjson.decode(json))
  redis.call("HSET", key("stopping"), runId, cjson.encode(run))
  if run.name then redis.call("SADD", key("stopping", run.name), runId) end
end

local function dropOldTicket(work)
  local lane, parked = work.lane and key("lane", work.lane), work.parked
  if lane then
    redis.call("UNLINK", string.format("%s:w%d", lane, work.seq), lane .. ":prioritized", lane .. ":delayed")
  end
  if parked then redis.call("UNLINK", key("parked", parked.group .. " " .. parked.gate), key("groups", parked.gate)) end
  if work.name then redis.call("UNLINK", key("open", work.name)) end
  work.lane, work.parked, work.released, work.walked = nil, nil, nil, nil
end

local function convertWork(id)
  local work = cjson.decode(redis.call("HGET", key("work", id), "record"))
  redis.call("HDEL", key("work", id), "record")
  dropOldTicket(work)
  for old, new in pairs(RENAMED) do work[new], work[old] = work[old], nil end
  work.spec, work.hasOutside = works.spec(cjson.encode(work.spec)), work.chain and work.prerequisites and true
  work.lastRun = work.lastRun and cjson.encode(work.lastRun)
  if work.run then convertRun(work.run) end
  works.create(work)
  if work.state == "ENQUEUED" then tickets.issue(work) end
  budget.spend(2)
end

local function convertShelves(pair)
  for _, state in ipairs(STATES) do
    repeat
      local page = redis.call("ZPOPMIN", key("shelf", state .. "/" .. pair), 20)
      for n = 1, #page, 2 do convertWork(page[n]) end
      counts.add(key("shelves"), pair, -#page / 2)
      if page[1] and budget.isSpent() then return false end
    until not page[1]
  end
end

--- The prerequisites' ends of the edges of a wide join, which the old format wrote after the join itself.
local function attach(old)
  local work = works.get(old.id)
  return edges.eachPrerequisite(work, old, function(id)
    local prerequisite = works.get(id)
    sorted.add(key("dependents", id), work.seq, work.id)
    prerequisite.followed = true
    if work.name and prerequisite.name == work.name then prerequisite.hasSuccessor = true end
    works.count(prerequisite, "pins", old.holds)
  end)
end

--- A scan that spares the work from the seq `before` on.
local function scan(action, before)
  scans.begin(action)
  tasks.current().spared = before and { { before, 1e14 } } or {}
end

--- Adds the steps that finish a cascade or a bulk cancel which the old daemons left unfinished.
local function carryOn(old)
  if CASCADES[old.step] then
    scans.mark()
    works.count(works.get(old.id), "steps", 1)
    old.op, old.kind, old.before = "cascade", CASCADES[old.step], meta.next()
    tasks.add(old)
  elseif old.step == "replace" then
    scan({ action = "replace", filter = { name = { old.name } } }, old.before)
  elseif old.step == "change" then
    local uris = {}
    for n, change in ipairs(old.changes) do uris[n] = change.uri end
    scan({ action = "change", filter = { watchers = { old.watched } }, uris = uris, first = old.changes[1].order })
  elseif old.filter and old.cursor then
    scan({ action = "cancel", filter = old.filter }, old.cursor)
  end
end

local function nextUnfinished()
  local json = redis.call("LPOP", key("cascades"))
  local sweep = not json and redis.call("HRANDFIELD", key("sweeps"), 1, "WITHVALUES")
  if sweep and sweep[1] then redis.call("HDEL", key("sweeps"), sweep[1]) end
  json = json or sweep[2]
  return json and cjson.decode(json)
end

--- The one step of the migration's task. `step.old` is the unfinished operation that it has taken up.
local function advance(step)
  if not (drain(key("ghosts"), convertGhost) and drain(key("shelves"), convertShelves)) then return false end
  local old = step.old or {}
  if old.step == "attach" and not attach(old) then return false end
  if old.step == "replace" and not runs.holdName(old.name) then return false end
  tasks.current().scan, step.old = nil, nextUnfinished()
  if not step.old then return redis.call("HDEL", key("meta"), "migrating") and nil end
  step.old.edge = step.old.cursor
  carryOn(step.old)
  return false
end

return function(op)
  if op.isStep then return advance(op) end
  if not meta.isMigrating then return end
  if meta.format == 1 then
    redis.call("HSET", key("meta"), "format", meta.FORMAT, "migrating", "1")
    redis.call("HDEL", key("meta"), "turn")
    for _, name in ipairs(REBUILT) do redis.call("UNLINK", key(name)) end
    tasks.add({ op = "migrate", isStep = true })
  end
  if tasks.advance(tasks.pending()[1]) then return end
  local left = 0
  for _, size in pairs(counts.all(key("shelves"))) do left = left + size end
  return { left = left }
end
