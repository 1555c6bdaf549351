-- How a work's state is stored. Every start and every finish reads and writes it, and in Lua, JSON would cost more than
-- all the rest of either. So the few fields that every work has are packed in a fixed layout, where 0 and "" stand for
-- nothing. The `lastRun` follows as JSON text that is never decoded, and last come any other fields, as JSON.
local budget = require("redis/budget")

local LAYOUT = "<sddddI4sddsss"
local WITH_OTHERS = LAYOUT .. "c0"
local PACKED = {
  id = true, spec = true, state = true, seq = true, createdAt = true, dueAt = true, finishedAt = true, attempts = true,
  line = true, run = true, lastRun = true,
}
local NO_RUN = { id = 0, startedAt = 0, owner = "", host = "" }

local state = {}

function state.decode(bytes, id, spec)
  local name, seq, createdAt, dueAt, finishedAt, attempts, line, runId, startedAt, owner, host, lastRun, at =
    struct.unpack(LAYOUT, bytes)
  local work = {
    id = id, spec = spec, state = name, seq = seq, createdAt = createdAt,
    dueAt = dueAt ~= 0 and dueAt or nil,
    finishedAt = finishedAt ~= 0 and finishedAt or nil,
    attempts = attempts ~= 0 and attempts or nil,
    line = line ~= "" and line or nil,
    run = runId ~= 0 and { id = runId, startedAt = startedAt, owner = owner, host = host } or nil,
    lastRun = lastRun ~= "" and lastRun or nil,
  }
  if at <= #bytes then
    for field, value in pairs(cjson.decode(string.sub(bytes, at))) do work[field] = value end
  end
  return work
end

--- The JSON of the fields that are not packed, or "". A run with more than its packed fields is there in full.
local function othersOf(work)
  local others = work.run and (work.run.foreground or work.run.queue) and { run = work.run }
  for field, value in pairs(work) do
    if not PACKED[field] then
      if others then others[field] = value else others = { [field] = value } end
    end
  end
  return others and cjson.encode(others) or ""
end

function state.encode(work)
  local run = work.run or NO_RUN
  return struct.pack(
    WITH_OTHERS, work.state, work.seq, work.createdAt, work.dueAt or 0, work.finishedAt or 0, work.attempts or 0,
    work.line or "", run.id, run.startedAt, run.owner, run.host, work.lastRun or "", othersOf(work)
  )
end

--- The work as a row of a reply, which rows.ts reads. Redis sends the columns as they are, so that users' data need not
--- be escaped, nor numbers printed. `fields` is whatever else goes with the work.
function state.row(work, fields, input, output)
  local run = work.run or NO_RUN
  return {
    work.id, work.spec.text, work.state, work.seq, work.createdAt, work.dueAt or 0, work.finishedAt or 0,
    work.attempts or 0, run.id, run.startedAt, run.host, work.lastRun or "", othersOf(work),
    fields and budget.carry(cjson.encode(fields)) or "", budget.carry(input) or "", budget.carry(output) or "",
  }
end

return state
