-- The one entry to the ledger: runs a batch of operations, atomically and in order.
--
-- KEYS[1]  the namespace's key prefix
-- ARGV[1]  a JSON list of operations; { op = "claim", ... } is handled by ops/claim.lua
-- ARGV[2]  the channel on which dispatchers listen
-- Returns  JSON: { now, results, cascading }. When the effort runs out there are fewer results than operations, and
--          the caller sends the rest again.
--
-- WRITES is false in the script that only reads. Redis does not roll back, so an operation makes all its
-- checks before its first write.
local effort = require("effort")
local meta = require("meta")
local cascades = WRITES and require("cascades")

local handlers = {}

local function run(op)
  handlers[op.op] = handlers[op.op] or require("ops/" .. op.op)
  local ok, result = pcall(handlers[op.op], op)
  if not ok then result = { fault = type(result) == "table" and result.err or tostring(result) } end
  -- Encoded now, because the next operation may change the same records.
  return cjson.encode(result or {})
end

local function commit()
  require("works").flush()
  require("tickets").flush()
  cascades.flush()
  require("sorted").flush()
  require("counts").flush()
  require("events").flush()
  require("signals").flush()
  meta.flush()
end

--- No operation runs while a cascade is under way, so to every writer a cascade is a single step.
local function drained()
  return not WRITES or cascades.drain()
end

if meta.format > meta.FORMAT then return redis.error_reply("NEWERFORMAT " .. meta.format) end
if WRITES then require("tickets").promote() end

local results = {}
local settled = drained()
for n, op in ipairs(cjson.decode(ARGV[1])) do
  if not settled or (n > 1 and effort.spent()) then break end
  results[n] = run(op)
  settled = drained()
end
if WRITES then commit() end

return string.format('{"now":%d,"cascading":%s,"results":[', meta.now, tostring(not settled))
  .. table.concat(results, ",")
  .. "]}"
