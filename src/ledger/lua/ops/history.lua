-- { id, of = "runs" | "logs" }
-- Returns { entries }, each as JSON text, or { missing }.
local effort = require("effort")
local keys = require("keys")
local works = require("works")

return function(op)
  local work = works.get(op.id)
  if not work then return { missing = true } end
  local entries = redis.call("LRANGE", keys[op.of](op.id), 0, -1)
  if op.of == "runs" and work.lastRun then
    table.insert(entries, 1, cjson.encode({ run = work.lastRun, output = works.text(work, "output") }))
  end
  for _, entry in ipairs(entries) do effort.carry(entry) end
  return { entries = entries[1] and entries }
end
