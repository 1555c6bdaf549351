-- Carries a stored task on, for one budget.
--
-- { task, adopted }. `adopted` says that the caller is not the one who began it.
-- Returns { done, result }, where `result` is JSON text: that of the task's operation, if it had none before.
local key = require("redis/key")
local tasks = require("tasks/tasks")

--- The first caller may only have been slow.
local RESULT_LIFE = 10000

return function(op)
  local task, kept = tasks.find(function(one) return one.id == op.task end), key("result", op.task)
  local done, result = true, nil
  if task then done, result = tasks.advance(task) end
  if type(result) == "table" then result = cjson.encode(result) end
  if not op.adopted then return { done = done, result = result or redis.call("GETDEL", kept) or nil } end
  if result then redis.call("SET", kept, result, "PX", RESULT_LIFE) end
  return { done = done }
end
