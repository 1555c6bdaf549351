-- { id, update, maxQueues, registry }; see updates.lua for `update`.
-- Returns a view, or { refused }.
local meta = require("redis/meta")
local queues = require("ready/queues")
local scans = require("tasks/scans")
local storage = require("redis/storage")
local tasks = require("tasks/tasks")
local updates = require("records/updates")
local views = require("records/views")
local works = require("records/works")

return function(op)
  if storage.isFull then return storage.refuse() end
  if op.registry ~= meta.registry then return { refused = "stale_registry" } end
  local refusal = queues.refuseNew({ works.spec(op.update.spec).queue }, op.maxQueues)
  if refusal then return refusal end
  local work = scans.find(op.id)
  if work and scans.isAhead(work) then return tasks.WAIT end
  if not (work and updates.apply(work, op.update)) then return { refused = "moved_on" } end
  return views.of(work, true)
end
