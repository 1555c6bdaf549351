-- A work as it is shown: its record, the texts beside it, and what holds it back.
local effort = require("effort")
local gates = require("gates")
local hosts = require("hosts")
local indexes = require("indexes")
local lanes = require("lanes")
local meta = require("meta")
local queues = require("queues")
local triggers = require("triggers")
local works = require("works")

local views = {}

local function anyHost(holds)
  for _, host in ipairs(hosts.live()) do
    if holds(host) then return true end
  end
  return false
end

local function lacking(work)
  local queue, worker, constraints = indexes.queueOf(work), work.spec.worker, lanes.constraintsOf(work)
  local reasons = {}
  for _, name in ipairs(constraints) do
    local isMet = anyHost(function(host) return host.conditions[name] end)
    if not isMet then table.insert(reasons, "constraint:" .. name) end
  end
  -- A constraint that nobody meets already explains why nobody meets them all.
  local together = reasons[1] and {} or constraints
  if not anyHost(function(host) return hosts.serves(host, queue, worker) and hosts.meets(host, together) end) then
    table.insert(reasons, "host")
  end
  return reasons
end

local function waitingFor(work)
  local reasons, queue = {}, indexes.queueOf(work)
  local function add(reason, holds)
    if holds then reasons[#reasons + 1] = reason end
  end
  add("prerequisites", work.state == "BLOCKED")
  add("schedule", (work.dueAt or work.spec.runAt or 0) > meta.now)
  add("trigger", triggers.isArmed(work) and (work.settlesAt or math.huge) > meta.now)
  for _, reason in ipairs(lacking(work)) do add(reason, true) end
  add("paused", queues.rules(queue).paused)
  add("concurrency", queues.isFull(queue) or gates.fullKey(work))
  add("rate_limit", queues.limitedUntil(queue))
  add("previous_run", gates.previousRun(work))
  return reasons[1] and reasons
end

function views.of(work, withData)
  local view = { work = work }
  view.after = work.prerequisites and works.text(work, "after")
  view.progress = work.reported and works.text(work, "progress")
  if withData then
    view.input = works.text(work, "input")
    view.output = work.lastRun and works.text(work, "output")
  end
  if work.state == "ENQUEUED" then view.nextRunAt = triggers.readyAt(work) or work.dueAt end
  if work.state == "ENQUEUED" or work.state == "BLOCKED" then
    effort.spend(1 + #hosts.live() / 10)
    view.waitingFor = waitingFor(work)
  end
  return view
end

return views
