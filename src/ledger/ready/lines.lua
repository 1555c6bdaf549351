-- A line holds the tickets that can only ever start in one order, that of their due times: those of one lane, priority
-- and semaphore. So only its first ticket matters, and whatever holds that back holds back all of them, at no cost.
--
-- A line is a BullMQ queue, named LANE/PRIORITY/TASK/SEMAPHORE, and a ticket is one of its jobs. TASK is set for the
-- tickets of a chain that is stored in steps. Tickets that were issued before their time are in BullMQ's set `delayed`
-- and the others in `prioritized`; here each of the two counts as a line. This is the only file that knows that layout.
--
-- A line with tickets is listed in exactly one place, by the state of its first ticket:
--   lines:TASK          its chain is not whole yet
--   delayed:QUEUE       it is not due
--   waiting:SEMAPHORE   it has no permit
--   lane:NAME           it may start: the line is open
local budget = require("redis/budget")
local key = require("redis/key")
local lanes = require("ready/lanes")
local meta = require("redis/meta")
local signals = require("events/signals")
local sorted = require("redis/sorted")
local tasks = require("tasks/tasks")

--- A ticket's score is its due time, times this. BullMQ keeps those bits for a counter; here the id breaks ties.
local SCALE = 4096
local LARGEST_PAGE = 64
--- What follows the seq in a ticket's id.
local DASH = 45
local NO_OPTIONS = {}

local lines = {}

local known = {}
--- The lines whose first ticket may have changed, and that must be listed again.
local touched = {}
--- By key, the jobs to write, as the arguments of BullMQ's storeJob; and the keys of those to delete. A ticket that is
--- issued and taken in one call, as the next step of a chain is, never gets as far as Redis.
local jobs, gone = {}, {}
--- By lane, what `first` last found: { line, rival }, or false if no line is open.
local fronts = {}

function lines.get(name)
  if known[name] then return known[name] end
  local stem, lane, queue, priority, task, semaphore, set =
    string.match(name, "^((([^/]+)/[^/]+/[^/]*)/(%-?%d+)/(%d*)/([^:]*):)(%a+)$")
  known[name] = {
    name = name, key = key("line", name), stem = key("line", stem), lane = lane, queue = queue, rank = 100 - priority,
    task = tonumber(task), semaphore = semaphore ~= "" and semaphore, isDelayed = set == "delayed",
    page = false, at = 1, size = 2, entry = nil,
  }
  budget.spend(3)
  return known[name]
end

--- Reads the next tickets. A job that someone else has put in the line is dropped.
local function readPage(line)
  if line.page then line.size = math.min(4 * line.size, LARGEST_PAGE) end
  line.page, line.at = sorted.call("ZRANGE", line.key, "0", string.format("%d", line.size - 1), "WITHSCORES"), 1
  for n = 1, #line.page, 2 do
    if string.byte(line.page[n], 15) ~= DASH then
      lines.discard(line, line.page[n])
      line.page = false
      return readPage(line)
    end
  end
  return line.page
end

--- The line's first ticket, and when it falls due.
function lines.head(line)
  local page = line.page
  if not page or (not page[line.at] and #page == 2 * line.size) then page = readPage(line) end
  local ticket = page[line.at]
  return ticket, ticket and page[line.at + 1] / SCALE
end

--- Only the ticket, which is quicker.
function lines.firstTicket(line)
  return line.page and line.page[line.at] or lines.head(line)
end

--- How a line is listed. Entries sort by queue, priority, due time and age of the first ticket, and end with the name.
local function entryOf(line)
  local ticket, dueAt = lines.head(line)
  if not ticket then return false end
  return string.format("%s/%03d%015d%.14s ", line.queue, line.rank, dueAt, ticket) .. line.name, dueAt
end

--- The line that is listed as `entry`.
function lines.listedAs(entry)
  local line = lines.get(string.match(entry, " (.*)$"))
  line.entry = entry
  return line
end

--- Must come before any change to the line's tickets.
local function touch(line)
  if line.entry == nil then line.entry = entryOf(line) end
  touched[line] = true
end

function lines.add(line, ticket, id, dueAt)
  if not touched[line] then touch(line) end
  jobs[line.stem .. ticket] = { ticket, id, line.isDelayed and { delay = dueAt - meta.now } or NO_OPTIONS }
  sorted.add(line.key, dueAt * SCALE, ticket)
  line.page = false
end

function lines.discard(line, ticket)
  local job = line.stem .. ticket
  if jobs[job] then jobs[job] = nil else gone[#gone + 1] = job end
  sorted.remove(line.key, ticket)
  if line.page and line.page[line.at] == ticket then line.at = line.at + 2 else line.page = false end
end

function lines.remove(line, ticket)
  if not touched[line] then touch(line) end
  lines.discard(line, ticket)
end

--- Returns whether the line was open.
local function unlist(line)
  if redis.call("ZREM", key("lane", line.lane), line.entry) == 1 then return true end
  if line.semaphore then require("ready/offers").leave(line.semaphore, line.entry) end
  if line.task then redis.call("ZREM", key("lines", line.task), line.entry) end
  if line.isDelayed and redis.call("ZREM", key("delayed", line.queue), line.entry) == 1 then
    require("ready/timers").reset(line.queue)
  end
  return false
end

--- Returns whether the line is open.
local function list(line, dueAt, hasTurn)
  local entry = line.entry
  if line.task and tasks.isHidden(line.task) then
    redis.call("ZADD", key("lines", line.task), "0", entry)
    return false
  end
  redis.call("ZADD", key("heads", line.queue), string.format("%d", dueAt), line.name)
  if line.isDelayed and dueAt > meta.now then
    redis.call("ZADD", key("delayed", line.queue), string.format("%d", dueAt), entry)
    require("ready/timers").reset(line.queue)
    return false
  end
  if line.semaphore and require("ready/offers").join(line.semaphore, entry, hasTurn) then return false end
  redis.call("ZADD", key("lane", line.lane), "0", entry)
  return true
end

--- Lists the line by the state of its first ticket now. With `hasTurn`, it need not queue behind others for a permit.
function lines.relist(line, hasTurn)
  touch(line)
  local wasOpen = line.entry and unlist(line)
  local entry, dueAt = entryOf(line)
  line.entry = entry
  local isOpen = line.entry and list(line, dueAt, hasTurn or wasOpen)
  if not line.entry then redis.call("ZREM", key("heads", line.queue), line.name) end
  touched[line] = nil
  if isOpen or wasOpen then fronts[line.lane] = nil end
  if isOpen and not wasOpen then
    lanes.list(line.lane)
    signals.wake(line)
  elseif wasOpen and not isOpen then
    signals.forget(line)
    if redis.call("EXISTS", key("lane", line.lane)) == 0 then
      lanes.unlist(line.lane, line.queue)
      fronts[line.lane] = false
    end
  end
end

--- Brings the listing of every line up to date.
function lines.update()
  for line in pairs(touched) do
    if entryOf(line) == line.entry then touched[line] = nil else lines.relist(line) end
  end
end

function lines.flush()
  lines.update()
  for from = 1, #gone, 1000 do redis.call("DEL", unpack(gone, from, math.min(from + 999, #gone))) end
  for name, job in pairs(jobs) do require("bullmq").storeJob(nil, name, job[1], job[2], "{}", job[3], meta.nowText) end
end

local function numbersOf(line, entry)
  local rank, dueAt, seq = string.match(entry, "^(...)(...............)(%d+)", #line.queue + 2)
  return { rank = tonumber(rank), dueAt = tonumber(dueAt), seq = tonumber(seq) }
end

--- Whether the first ticket of `line` starts before that of `other`: a line, or the numbers of an entry.
function lines.precedes(line, other)
  if line.rank ~= other.rank then return line.rank < other.rank end
  local ticket, dueAt = lines.head(line)
  local otherSeq, otherDueAt = other.seq, other.dueAt
  if not otherSeq then
    otherSeq, otherDueAt = lines.head(other)
    otherSeq = tonumber(string.sub(otherSeq, 1, 14))
  end
  if dueAt ~= otherDueAt then return dueAt < otherDueAt end
  return tonumber(string.sub(ticket, 1, 14)) < otherSeq
end

--- The lane's first open line. While a claim takes ticket after ticket from one line, that is not listed again.
function lines.first(lane)
  local front = fronts[lane]
  if front == false then return nil end
  if front then
    local line = front.line
    if not (line.isDelayed or front.rival) and lines.firstTicket(line) then return line end
    local ticket, dueAt = lines.head(line)
    local isDue = ticket and (dueAt <= meta.now or not line.isDelayed)
    if isDue and (not front.rival or lines.precedes(line, front.rival)) then return line end
    lines.relist(line)
    if fronts[lane] == false then return nil end
  end
  local entries = redis.call("ZRANGE", key("lane", lane), "0", "1")
  local line = entries[1] and lines.listedAs(entries[1])
  fronts[lane] = line and { line = line, rival = entries[2] and numbersOf(line, entries[2]) } or false
  -- The entry is out of date only if someone else has removed a job.
  if line and entryOf(line) ~= line.entry then
    lines.relist(line)
    return lines.first(lane)
  end
  return line
end

function lines.isOpen(line)
  local entry = line.entry or entryOf(line)
  return entry and lines.head(line) and redis.call("ZSCORE", key("lane", line.lane), entry)
end

function lines.isEmpty(lane)
  return fronts[lane] == false
end

return lines
