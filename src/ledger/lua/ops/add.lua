-- Stores works that differ only in their inputs, as `enqueue` would one by one, but doing once what they share.
-- They have ids of workd's making, and no name, prerequisite, period or trigger.
--
-- { spec, ids, inputs, chain, registry, maxQueues }
-- Returns { stored }, or { refused, id } for them all.
local events = require("events")
local lanes = require("lanes")
local life = require("life")
local meta = require("meta")
local queues = require("queues")
local tickets = require("tickets")
local works = require("works")

return function(op)
  if op.registry ~= meta.registry then return { refused = "stale_registry" } end
  local queue = queues.firstTooMany({ op }, op.maxQueues)
  if queue then return { refused = "too_many_queues", id = queue } end

  local work = { spec = op.spec, chain = op.chain, createdAt = meta.now, state = "ENQUEUED" }
  work.dueAt, work.lane = life.firstDueAt(work), lanes.of(work)
  local create = works.creatorOf(work)
  for n, id in ipairs(op.ids) do
    work.id, work.seq = id, meta.next()
    create(op.inputs[n])
    tickets.issue(work.lane, work, work.dueAt)
    events.note(work)
  end
  return { stored = true }
end
