-- { id, update, maxQueues, registry }; see updates.lua for `update`.
-- Returns a view, or { refused }.
local meta = require("meta")
local queues = require("queues")
local updates = require("updates")
local views = require("views")
local works = require("works")

return function(op)
  if op.registry ~= meta.registry then return { refused = "stale_registry" } end
  local queue = queues.firstTooMany({ op.update }, op.maxQueues)
  if queue then return { refused = "too_many_queues", id = queue } end
  local work = works.get(op.id)
  if not (work and updates.apply(work, op.update)) then return { refused = "moved_on" } end
  return views.of(work, true)
end
