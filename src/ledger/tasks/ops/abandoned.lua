-- Returns { tasks }: the ids of those that nobody has resumed for a while.
local meta = require("redis/meta")
local tasks = require("tasks/tasks")

local PATIENCE = 1000

return function()
  local ids = {}
  for _, task in ipairs(tasks.pending()) do
    if task.steppedAt + PATIENCE < meta.realNow then ids[#ids + 1] = task.id end
  end
  return { tasks = ids[1] and ids }
end
