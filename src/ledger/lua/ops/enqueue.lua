-- Stores one request or one chain, whole or not at all.
--
-- { members = [{ id, ownId, ref, spec, input, after, root, lead, dueAt }], registry, maxQueues, order, outside, chain,
--   unique = { name, policy, maxEdges, maxMembers }, update, key, fingerprint }
-- `order` puts prerequisites first, and `outside` lists those that are not members.
-- Returns a receipt, { refused, id }, or { current } when the policy `update` needs to see the work first.
local life = require("life")
local meta = require("meta")
local queues = require("queues")
local receipts = require("receipts")
local works = require("works")

local NOTHING = {}

local function queueRefusal(op)
  local queue = queues.firstTooMany(op.members, op.maxQueues)
  return queue and { refused = "too_many_queues", id = queue }
end

local function refusal(op, leaves)
  for _, id in ipairs(op.outside or NOTHING) do
    local work = works.get(id)
    if not work then return { refused = "unknown_prerequisite", id = id } end
    if work.spec.periodic then return { refused = "periodic_prerequisite", id = id } end
  end
  if leaves[1] then
    local roots = 0
    for _, member in ipairs(op.members) do roots = roots + (member.root and 1 or 0) end
    if roots * #leaves > op.unique.maxEdges then return { refused = "too_many_edges" } end
  end
  return queueRefusal(op)
end

local function create(op, member)
  local work = { id = member.id, seq = meta.next(), spec = member.spec, createdAt = meta.now, state = "BLOCKED" }
  if op.chain then work.chain, work.ref = op.chain, member.ref end
  if member.ownId then work.fingerprint = op.fingerprint end
  if op.unique then work.name, work.policy = op.unique.name, op.unique.policy end
  works.create(work, member.input)
end

local function prerequisitesOf(work, member, leaves)
  if not (member.root and leaves[1]) then return member.after or NOTHING end
  local after, named = member.after or {}, {}
  work.named = #after
  for _, id in ipairs(after) do named[id] = true end
  for _, id in ipairs(leaves) do
    if not named[id] then after[#after + 1] = id end
  end
  return after
end

local function begin(member, leaves)
  local work = works.get(member.id)
  local after = prerequisitesOf(work, member, leaves)
  local doomedBy = after[1] and require("graph").link(work, after)
  if doomedBy then
    work.state, work.finishedAt = doomedBy.state, meta.now
    work.error = life.inherited(doomedBy.state, doomedBy.error.cause or doomedBy.id)
  elseif not work.pending then
    local periodic = work.spec.periodic and not work.spec.runAt
    life.enqueue(work, periodic and (member.dueAt or meta.now + member.lead) or life.firstDueAt(work))
  end
end

local function store(op, plan)
  local leaves = plan.leaves or NOTHING
  local refused = refusal(op, leaves)
  if refused then return refused end

  local ids = {}
  for n, member in ipairs(op.members) do
    ids[n] = member.id
    create(op, member)
  end
  for n = 1, #ids do begin(op.members[op.order and op.order[n] + 1 or n], leaves) end
  if plan.replace then
    local cascades = require("cascades")
    cascades.add({ step = "replace", name = op.unique.name, before = works.get(ids[1]).seq })
    -- The new work may depend on what it replaces, and the receipt should show that.
    cascades.drain()
  end
  return receipts.of(ids, op.chain, true)
end

local function update(op, work)
  local refused = queueRefusal(op)
  if refused then return refused end
  if not (op.update and require("updates").apply(work, op.update)) then return { current = work } end
  return receipts.of({ work.id }, work.chain, false)
end

local function enqueue(op)
  local replay = op.fingerprint and receipts.byId(op)
  if replay then return replay end
  if not op.unique then return store(op, NOTHING) end

  local names = require("names")
  local plan = names.resolve(op.unique.name, op.unique.policy)
  if plan.mismatch then return { refused = "kind_mismatch", id = plan.mismatch.id } end
  if plan.update then return update(op, plan.update) end
  if not plan.keep then return store(op, plan) end
  return receipts.of(names.unfinished(op.unique.name, op.unique.maxMembers), plan.keep.chain, false)
end

return function(op)
  local replay = op.key and receipts.byKey(op.key)
  if replay then return replay end
  if op.registry ~= meta.registry then return { refused = "stale_registry" } end
  local result = enqueue(op)
  if op.key and result.work then receipts.keep(op.key, result) end
  return result
end
