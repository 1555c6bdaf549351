-- Nudges dispatchers, in one message for each call. A lost message costs only time: they also poll.
local signals = {}
local message = {}
--- What dispatchers would be woken for.
local news = {}

--- There may be work to claim, or a timer to reset: in this `line`, or for some other reason.
function signals.wake(line)
  news[line or true], message.except = true, nil
end

--- A line that is no longer open when the call ends is no news.
function signals.forget(line)
  if news[line] then news[line] = nil end
end

--- `owner` has just claimed, and so needs no waking for anything before that.
function signals.seenBy(owner)
  if next(news) then message.except = owner end
end

function signals.stop(runId)
  message.stop = message.stop or {}
  table.insert(message.stop, runId)
end

function signals.overridesChanged()
  message.overrides = true
end

function signals.flush()
  if next(news) then message.wake = true else message.except = nil end
  if next(message) then redis.call("PUBLISH", ARGV[2], cjson.encode(message)) end
end

return signals
