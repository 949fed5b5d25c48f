/**
 * `../algorithms.ts` in Lua, without leases. Each script touches one key, so it runs on a cluster too.
 * Numbers travel as text: Redis would cut off a fraction, and Lua would print only 14 digits.
 */
import { LINGER, type Limit } from "../store.ts";

/** Lua for the time on the server, which is the one clock that every isolate shares. */
export const SERVER_TIME =
  "(function(t) return t[1] * 1000 + math.floor(t[2] / 1000) end)(redis.call('TIME'))";

const HELPERS = `
local key = KEYS[1]
local function text(number) return string.format('%.17g', number) end
local function keep(expires)
  redis.call('PEXPIRE', key, text(math.ceil(math.min(expires - now + ${LINGER}, 2 ^ 52))))
end`;

const TAKE = `${HELPERS}
local cost = tonumber(ARGV[1])
local function share(room) return math.max(0, math.min(cost, room)) end
local function ticks(wait) return math.max(1, math.ceil(wait - 1e-6)) end
local function grant(admitted, remaining, reset, retry, delay)
  return { text(admitted), text(remaining), text(reset), text(retry), text(delay) }
end
local function read(...)
  local values = redis.call('HMGET', key, ...)
  return tonumber(values[1]), tonumber(values[2]), tonumber(values[3])
end`;

const WINDOW = `${TAKE}
local count, window = tonumber(ARGV[2]), tonumber(ARGV[3])`;

export const TAKE_SCRIPTS: Readonly<Record<Limit["kind"], string>> = {
  fixed: `${WINDOW}
local opened, used = read('opened', 'used')
if not opened or now - opened >= window then opened, used = now, 0 end
local admitted = share(count - used)
if admitted > 0 then
  redis.call('HSET', key, 'opened', text(opened), 'used', text(used + admitted))
  keep(opened + window)
end
local remaining, reset = count - used - admitted, window - (now - opened)
return grant(admitted, remaining, reset, remaining > 0 and 0 or reset, 0)`,

  // One member a millisecond, "FROM TO": the running total of requests before and after it.
  sliding: `${WINDOW}
local function entry(rank)
  local found = redis.call('ZRANGE', key, rank, rank, 'WITHSCORES')
  if not found[1] then return now, 0, 0 end
  local from, to = string.match(found[1], '(%S+) (%S+)')
  return tonumber(found[2]), tonumber(from), tonumber(to), found[1]
end
redis.call('ZREMRANGEBYSCORE', key, '-inf', text(now - window))
local oldest, gone = entry(0)
local newest, from, total, last = entry(-1)
local admitted = share(count - (total - gone))
if admitted > 0 then
  if last and newest >= now then redis.call('ZREM', key, last) else newest, from = now, total end
  redis.call('ZADD', key, text(newest), text(from) .. ' ' .. text(total + admitted))
  keep(newest + window)
end
local remaining, reset = count - (total - gone) - admitted, window - (now - oldest)
return grant(admitted, remaining, reset, remaining > 0 and 0 or reset, 0)`,

  approximate_sliding: `${WINDOW}
local stored, current, previous = read('opened', 'current', 'previous')
local opened = math.max(now - math.fmod(now, window), stored or 0)
if stored ~= opened then current, previous = 0, stored == opened - window and current or 0 end
local reset = window - math.max(0, now - opened)
local weight = math.min(previous, count)
local carried = weight * reset / window
local admitted = share(count - current - math.floor(carried))
current = current + admitted
if admitted > 0 then
  redis.call('HSET', key, 'opened', text(opened), 'current', text(current), 'previous', text(previous))
  keep(opened + 2 * window)
end
local retry = 0
if current >= count then retry = reset
elseif current + math.floor(carried) >= count then retry = ticks(reset - (count - current) * window / weight) end
return grant(admitted, count - current - math.ceil(carried), reset, retry, 0)`,

  bucket: `${TAKE}
local rate, burst = tonumber(ARGV[2]), tonumber(ARGV[3])
local stored, backlog = read('at', 'backlog')
local at = math.max(now, stored or now)
local first = stored and math.max(backlog - rate * (at - stored) / 1000 + 1, 0) or 0
local room = math.floor(burst - first + 1e-9) + 1
local admitted = share(room)
local following = first + admitted
if admitted > 0 then
  redis.call('HSET', key, 'at', text(at), 'backlog', text(following - 1))
  keep(at + following * 1000 / rate)
end
local retry = admitted < room and 0 or ticks((following - burst) * 1000 / rate)
return grant(admitted, 0, 0, retry, first * 1000 / rate)`,
};

/** Arguments: how many ids are freed, those ids, then the id, most and ttl of each claim. */
export const HOLD_SCRIPT = `${HELPERS}
local freed = tonumber(ARGV[1])
for i = 2, freed + 1 do redis.call('ZREM', key, ARGV[i]) end
redis.call('ZREMRANGEBYSCORE', key, '-inf', text(now))
local held, places = redis.call('ZCARD', key), {}
for i = freed + 2, #ARGV, 3 do
  local fits = held < tonumber(ARGV[i + 1])
  if fits then held = held + redis.call('ZADD', key, text(now + ARGV[i + 2]), ARGV[i]) end
  places[#places + 1] = fits and held or 0
end
if held > 0 then keep(tonumber(redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2])) end
return places`;
