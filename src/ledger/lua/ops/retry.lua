-- Takes FAILED or CANCELLED work back to ENQUEUED, and its doomed descendants back to BLOCKED.
--
-- { id }
-- Returns a view, { missing }, or { refused, id, state }.
local graph = require("graph")
local life = require("life")
local meta = require("meta")
local triggers = require("triggers")
local views = require("views")
local works = require("works")

return function(op)
  local work = works.get(op.id)
  if not work then return { missing = true } end
  if not life.isBroken(work) then return { refused = "not_broken", state = work.state } end
  if work.left then return { refused = "left_name" } end
  local expired = graph.expiredPrerequisite(work)
  if expired then return { refused = "expired_prerequisite", id = expired } end
  if work.pending then return { refused = "pending_prerequisite" } end

  life.revive(work)
  triggers.waive(work)
  life.enqueue(work, meta.now)
  return views.of(work, true)
end
