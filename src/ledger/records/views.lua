-- A work as it is shown: its record, the texts beside it, and what holds it back.
local budget = require("redis/budget")
local hosts = require("hosts/hosts")
local lanes = require("ready/lanes")
local meta = require("redis/meta")
local permits = require("ready/permits")
local queues = require("ready/queues")
local state = require("records/state")
local storage = require("redis/storage")
local triggers = require("ready/triggers")
local works = require("records/works")

local views = {}

local function anyHost(holds)
  for _, host in ipairs(hosts.live()) do
    if holds(host) then return true end
  end
  return false
end

local function waitingFor(work)
  local reasons, spec = {}, work.spec
  local function add(reason, holds)
    if holds then reasons[#reasons + 1] = reason end
  end
  add("prerequisites", work.state == "BLOCKED")
  add("schedule", (work.dueAt or spec.runAt or 0) > meta.now)
  add("trigger", triggers.isArmed(work) and (work.settlesAt or math.huge) > meta.now)
  local constraints, before = lanes.constraintsOf(work), #reasons
  for _, name in ipairs(constraints) do
    add("constraint:" .. name, not anyHost(function(host) return host.conditions[name] end))
  end
  -- A constraint that nobody meets already explains why nobody meets them all.
  local lane = { queue = spec.queue, worker = spec.worker, constraints = #reasons > before and {} or constraints }
  add("host", not anyHost(function(host) return hosts.serves(host, lane) end))
  add("paused", queues.rules(spec.queue).paused)
  add("concurrency", queues.isFull(spec.queue) or permits.isKeyFull(work))
  add("rate_limit", queues.limitedUntil(spec.queue))
  add("previous_run", permits.previousRun(work))
  add("storage", storage.holdsRuns())
  return reasons[1] and reasons
end

--- The row of a WorkView. `withData` may be a number: the most bytes of input and output to give.
function views.row(work, withData)
  local id = work.id
  local view = { after = work.prerequisites and works.text(id, "after"), line = work.line }
  view.progress = work.reported and works.text(id, "progress")
  if work.state == "ENQUEUED" then view.nextRunAt = triggers.readyAt(work) or work.dueAt end
  if work.state == "ENQUEUED" or work.state == "BLOCKED" then
    budget.spend(1 + #hosts.live() / 10)
    view.waitingFor = waitingFor(work)
  end
  if not withData then return state.row(work, view) end
  local input, output = works.text(id, "input"), work.lastRun and works.text(id, "output")
  if withData == true or #input + #(output or "") <= withData then return state.row(work, view, input, output) end
  budget.carry(input)
  budget.carry(output)
  view.isAbridged = true
  return state.row(work, view)
end

--- The result of an operation that answers with one view.
function views.of(work, withData)
  return { "", views.row(work, withData) }
end

return views
