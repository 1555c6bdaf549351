-- Nudges dispatchers, in one message for each call. A lost message costs only time: they also poll.
local signals = {}
local message = {}

--- There may be work to claim, or a timer to reset.
function signals.wake()
  message.wake, message.except = true, nil
end

--- `owner` has just claimed, and so needs no waking for anything before that.
function signals.seenBy(owner)
  if message.wake then message.except = owner end
end

function signals.stop(runId)
  message.stop = message.stop or {}
  table.insert(message.stop, runId)
end

function signals.overridesChanged()
  message.overrides = true
end

function signals.flush()
  if next(message) then redis.call("PUBLISH", ARGV[2], cjson.encode(message)) end
end

return signals
