-- Cancels all work that matches a filter, and its descendants. `all` says that it is a cancel of everything.
--
-- { filter, all }
-- Returns { cancelled }.
local key = require("redis/key")
local meta = require("redis/meta")
local scans = require("tasks/scans")
local states = require("graphs/states")
local tasks = require("tasks/tasks")
local works = require("records/works")

return function(op)
  if not op.filter then return { cancelled = tasks.current().cancelled } end
  if scans.mustWait(op.filter) then return tasks.WAIT end
  if op.all then redis.call("HSET", key("meta"), "lastCancelAllAt", meta.now) end
  scans.begin({ action = "cancel", filter = op.filter })
  for _, id in ipairs(op.filter.id or {}) do states.noteCancel(works.get(id)) end
  tasks.current().cancelled, op.filter = 0, nil
  return false
end
