-- What an enqueue answers, and how a repeated request is recognised: by its Idempotency-Key, or by a caller's id.
local keys = require("keys")
local sorted = require("sorted")
local works = require("works")

local KEY_LIFE = 24 * 3600 * 1000

local receipts = {}

function receipts.of(ids, chain, created)
  local members = {}
  for n, id in ipairs(ids) do
    local work = works.get(id)
    members[n] = { id = id, ref = work.ref, state = work.state }
  end
  return { chain = chain, created = created, work = members }
end

function receipts.keep(key, receipt)
  local stored = cjson.encode({ fingerprint = key.fingerprint, receipt = receipt })
  redis.call("SET", keys.receipt(key.name), stored, "PX", KEY_LIFE)
end

function receipts.byKey(key)
  local json = redis.call("GET", keys.receipt(key.name))
  if not json then return nil end
  local stored = cjson.decode(json)
  if stored.fingerprint ~= key.fingerprint then return { refused = "key_conflict" } end
  for _, member in ipairs(stored.receipt.work) do
    local work = works.get(member.id)
    if work then member.state = work.state end
  end
  stored.receipt.created = false
  return stored.receipt
end

function receipts.byId(op)
  local twin
  for _, member in ipairs(op.members) do
    local work = member.ownId and works.get(member.id)
    if work and work.fingerprint ~= op.fingerprint then return { refused = "id_conflict", id = work.id } end
    twin = twin or work
  end
  if not twin then return nil end
  if not twin.chain then return receipts.of({ twin.id }, nil, false) end
  works.flush()
  return receipts.of(sorted.call("ZRANGE", keys.chain(twin.chain), 0, -1), twin.chain, false)
end

return receipts
