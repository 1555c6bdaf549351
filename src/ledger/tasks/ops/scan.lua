-- A step: takes the current task's scan to the matching work whose seq is less than `below`.
local filters = require("records/filters")
local scans = require("tasks/scans")
local tasks = require("tasks/tasks")

return function(step)
  step.below = filters.scan(tasks.current().scan.filter, step.below, function(work) scans.catchUp(work) end)
  if step.below then return false end
end
