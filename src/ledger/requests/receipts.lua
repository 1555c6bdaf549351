-- What answers a request that stores nothing new, and what is kept for an Idempotency-Key.
local budget = require("redis/budget")
local key = require("redis/key")
local works = require("records/works")

local INDEX = key("receipt", "index")
local LIFE = "86400000"
--- An entry of the index is the keys that one call stored, run together. Each is a digest of this length.
local KEY_LENGTH = 22

local receipts = {}

local stored = {}

--- { state, ref } for as many of the first ids as the budget allows, or {} for work that is gone.
function receipts.describe(ids)
  local found = {}
  for n, id in ipairs(ids) do
    local work = works.get(id) or {}
    found[n] = { state = work.state, ref = work.ref }
    if budget.isSpent() then break end
  end
  return found
end

function receipts.ofExisting(ids, chain)
  return { created = false, chain = chain, ids = ids, work = receipts.describe(ids) }
end

function receipts.keep(op, ids, chain)
  local json = cjson.encode({ fingerprint = op.fingerprint, chain = chain, ids = ids })
  redis.call("SET", key("receipt", op.key), budget.carry(json), "PX", LIFE)
  stored[#stored + 1] = op.key
end

local function read(name)
  local json = redis.call("GET", key("receipt", name))
  local receipt = json and cjson.decode(budget.carry(json))
  -- Format 1's receipts cannot be listed, and so are not migrated.
  if receipt and receipt.receipt then
    receipt.chain, receipt.ids = receipt.receipt.chain, {}
    for n, work in ipairs(receipt.receipt.work) do receipt.ids[n] = work.id end
  end
  return receipt
end

--- The answer to a request whose Idempotency-Key has been used.
function receipts.replay(op)
  local receipt = read(op.key)
  if not receipt then return nil end
  if receipt.fingerprint ~= op.fingerprint then return { refused = "key_conflict" } end
  return receipts.ofExisting(receipt.ids, receipt.chain)
end

--- Drops the entries of the index whose receipts have expired. True if there may be more.
function receipts.trimIndex()
  repeat
    local entry = redis.call("LINDEX", INDEX, "0")
    if not entry or redis.call("EXISTS", key("receipt", string.sub(entry, -KEY_LENGTH))) == 1 then return nil end
    redis.call("LPOP", INDEX)
    budget.spend(0.5)
  until budget.isSpent()
  return true
end

local function isOfUse(receipt)
  for _, id in ipairs(receipt and receipt.ids or {}) do
    budget.spend(0.1)
    if redis.call("EXISTS", key("work", id)) == 1 then return true end
  end
  return false
end

--- Deletes those receipts of the index's first entry whose work is all gone. The others go to its end.
function receipts.dropUnused()
  local entry = redis.call("LPOP", INDEX) or ""
  for at = 1, #entry, KEY_LENGTH do
    local name = string.sub(entry, at, at + KEY_LENGTH - 1)
    budget.spend(0.7)
    if isOfUse(read(name)) then stored[#stored + 1] = name else redis.call("DEL", key("receipt", name)) end
  end
end

function receipts.flush()
  if stored[1] then redis.call("RPUSH", INDEX, table.concat(stored)) end
  stored = {}
end

return receipts
