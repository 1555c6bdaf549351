-- The one entry to the ledger: runs a batch of operations, atomically and in order.
--
-- KEYS[1]  the namespace's key prefix
-- ARGV[1]  a JSON list of operations; { op = "claim", ... } is handled by the file ops/claim.lua of some folder
-- ARGV[2]  the channel on which dispatchers listen
-- ARGV[3]  this call's id
-- ARGV[4]  the id of a call that was still out when this one was sent, or "". If that was cut short, this does nothing.
-- ARGV[5]  how much room the disk of a private Redis has; see redis/disk.ts
-- Returns  the time, then each result. When the budget runs out there are fewer results than operations, and the caller
--          sends the rest again. A result is JSON text, or a list of that and the rows of works; see records/rows.ts.
--
-- WRITES is false in the script that only reads. Redis does not roll back, so an operation makes all its checks before
-- its first write.
local budget = require("redis/budget")
local key = require("redis/key")
local meta = require("redis/meta")
local tasks = require("tasks/tasks")

--- Longer than a caller waits for a reply.
local CUT_LIFE = 10000
--- The modules that gather writes, in the order in which they must send them.
local GATHERERS = {
  "records/works", "ready/lines", "tasks/tasks", "redis/sorted", "redis/counts", "requests/receipts", "events/events",
  "events/signals", "redis/meta",
}

if meta.format > meta.FORMAT then return redis.error_reply("NEWERFORMAT " .. meta.format) end
local refusal = WRITES and require("redis/storage").probe()
if refusal then return refusal end

--- The sequences in which a request has not been stored at once. Later requests must not overtake it.
local stalled = {}

local function run(op)
  if meta.isMigrating and op.op ~= "migrate" then return '{"migrating":true}' end
  if op.sequence and stalled[op.sequence] then return '{"refused":"out_of_turn"}' end
  budget.renew()
  local ok, result = pcall(tasks.perform, op)
  if not ok then result = { fault = type(result) == "table" and result.err or tostring(result) } end
  if type(result) == "string" then return result end
  if op.sequence and result.created == nil then stalled[op.sequence] = true end
  return result and (result[1] and result or cjson.encode(result)) or "{}"
end

local ops, results = cjson.decode(ARGV[1]), {}
local isBehindCut = ARGV[4] ~= "" and redis.call("DEL", key("cut", ARGV[4])) == 1
for n = 1, isBehindCut and 0 or #ops do
  results[n] = run(ops[n])
  if budget.isCallSpent() then break end
end
if WRITES and #results < #ops then redis.call("SET", key("cut", ARGV[3]), "", "PX", CUT_LIFE) end
for _, name in ipairs(GATHERERS) do
  if WRITES and loaded[name] then loaded[name].flush() end
end
table.insert(results, 1, meta.nowText)
return results
