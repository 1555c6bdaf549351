-- Names the keys of a namespace, which are all listed here. Users' text only ever ends a key, or is escaped, so no two
-- can collide. A key is a sorted set unless it says otherwise.
--
-- meta                 hash: the format, the counter, the clock's offset
--
-- work:ID              hash: spec, state, input, output, progress, after
-- runs:ID, logs:ID     lists: the runs before the last, newest first; log lines
-- dependents:ID        ids, in the order in which they were linked
-- changes:ID, taken:ID the URIs that a trigger has gathered, and those that its run was given
--
-- state:S/QUEUE/WORKER, tag:T, chain:C, periodic, watchers:URI      indexes: ids by seq
-- name:N, active:N, leaves:N   likewise: a name's members, the unfinished ones, and those with no successor
-- expiry               ids by when they expire
-- counts, queues       hashes: the size of each state index, and the number of works in each queue
--
-- line:NAME:…          a BullMQ queue
-- lane:NAME            its open lines, in the order of their first tickets
-- lanes                the lanes with open lines, by when they opened
-- closed:QUEUE         set: the lanes that were put aside because the queue admits nothing
-- waiting:SEMAPHORE    the lines that wait for a permit
-- delayed:QUEUE        the lines whose first ticket is not due, by when it will be
-- heads:QUEUE          all of its lines, by when the first ticket fell due
-- timers               queues by when they next need attention
-- permits, offers, refusals, rotation   hashes: see the files of those names in ready/
-- starts:QUEUE         its recent runs, by time, if it has a rate limit
--
-- leases               runs by when their lease expires
-- stopping             hash: cancelled runs whose code has not ended. The set stopping:N has those under the name N
-- throughput           hash
--
-- tasks                hash: long operations under way. The list steps:TASK has what one has left to do
-- result:TASK          string: kept briefly, if another daemon than the caller's ended the task
-- reserved:TASK, counts:TASK, lines:TASK, pages:UPLOAD   what a large request needs until it is stored
-- receipt:KEY          string, by Idempotency-Key. The list receipt:index has the keys, oldest first
--
-- workers, limits, hosts, reports, overrides   hashes; conditions, paused   sets: what has been declared
-- daemons              by when their presence lapses
-- nonce:N, cut:CALL    strings that expire
-- events, feed         a stream, and a hash with its position. They exist only while someone observes
local prefix = KEYS[1]

return function(family, name)
  if name then return prefix .. family .. ":" .. name end
  return prefix .. family
end
