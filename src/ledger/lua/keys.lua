-- Every key of a namespace. Users' text only ever ends a key, after a fixed word, so no two keys can collide.
local prefix = KEYS[1]

local function family(word)
  local stem = prefix .. word .. ":"
  return function(name) return stem .. name end
end

return {
  meta = prefix .. "meta", -- hash: the format, counters and the clock's offset

  -- By work id
  work = family("work"), -- hash: record, input, output, progress, after
  runs = family("runs"), -- list: the runs before the last, newest first
  logs = family("logs"), -- list
  dependents = family("dependents"), -- ids by seq
  changes = family("changes"), -- URIs seen while waiting, in order
  taken = family("taken"), -- URIs handed to the run

  -- Indexes: ids by seq
  shelf = family("shelf"), -- by STATE/queue/worker
  tag = family("tag"),
  chain = family("chain"),
  name = family("name"),
  open = family("open"), -- a name's unfinished members
  leaves = family("leaves"),
  watchers = family("watchers"), -- by trigger URI
  periodic = prefix .. "periodic",
  expiry = prefix .. "expiry", -- ids by when they expire
  shelves = prefix .. "shelves", -- hash: records by queue/worker
  queues = prefix .. "queues", -- hash: records by queue

  -- Delivery
  lane = family("lane"), -- the stem of a BullMQ queue's keys
  lanes = prefix .. "lanes", -- set: those with due tickets
  timers = prefix .. "timers", -- lanes by when their next delayed ticket falls due
  leases = prefix .. "leases", -- runs by when their lease expires
  ghosts = prefix .. "ghosts", -- hash: cancelled runs whose code has not ended
  running = prefix .. "running", -- hash: runs by queue
  owners = prefix .. "owners", -- hash: runs by dispatcher
  starts = family("starts"), -- a rate-limited queue's recent runs, by time
  holders = prefix .. "holders", -- hash: runs by gate
  groups = family("groups"), -- set: a gate's groups of parked work
  parked = family("parked"), -- a group's ids by their place in the lane

  -- Changes that take several steps
  cascades = prefix .. "cascades", -- list
  sweeps = prefix .. "sweeps", -- hash
  swept = prefix .. "swept", -- hash: works cancelled, by sweep

  -- What daemons and operators have declared
  workers = prefix .. "workers", -- hash
  conditions = prefix .. "conditions", -- set
  limits = prefix .. "limits", -- hash by queue
  paused = prefix .. "paused", -- set
  daemons = prefix .. "daemons", -- by when their presence lapses
  hosts = prefix .. "hosts", -- hash: what each dispatcher offers
  reports = prefix .. "reports", -- hash: what each dispatcher shows to people
  overrides = prefix .. "overrides", -- hash by host name

  -- The rest
  receipt = family("receipt"), -- by Idempotency-Key
  nonce = family("nonce"),
  throughput = prefix .. "throughput", -- hash
  feed = prefix .. "feed", -- hash: the position of `events`; exists only while someone observes
  events = prefix .. "events", -- stream
}
