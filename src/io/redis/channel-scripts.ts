import { MESSAGE_MARK } from "./notices.js";

// A channel is a stream whose entry ids are the cursors. Its first entry is not a message: it marks
// the cursor before the oldest one. `bytes` is a running total, so a difference is a history's
// size.
//
// A Redis that comes back from a snapshot, or a replica that takes over, may lack the last
// messages, and nothing in the stream shows it. Both events change the replication id, so each
// channel records the id under which its cursors were made. Under another id all its entries get
// new cursors, and whoever holds an old one is told `missed`.
//
// A server may also keep one replication id for ever. A new run id with an old replication id shows
// that, and voids all cursors.
//
// The keys are the stream, that record, the time up to which all cursors are void, and the server's
// two ids. The first two arguments are a new token and how long the channel is kept, and the last
// is the run id. docs/reference/redis.md describes the keys.

export const CLOCK = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function whole(number) return string.format('%.0f', number) end`;

const OPEN = `${CLOCK}
local info = redis.pcall('INFO', 'replication')
local origin = type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or 'unknown'
local voidUntil = tonumber(redis.call('GET', KEYS[3])) or -1
local runId = ARGV[#ARGV]
local lastOrigin, lastRunId = string.match(redis.call('GET', KEYS[4]) or '', '^(%w+) (.+)$')
if runId ~= '' and origin ~= 'unknown' and lastOrigin == origin and lastRunId ~= runId then
  voidUntil = math.max(now, voidUntil + 1)
  redis.call('DEL', KEYS[4])
  redis.call('SET', KEYS[3], whole(voidUntil), 'PX', ARGV[2])
end
local notedOrigin, since = string.match(redis.call('GET', KEYS[2]) or '', '^(%w+) (%d+)$')
local fresh = whole(math.max(now, voidUntil + 1))
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('XADD', KEYS[1], '1-' .. ARGV[1], 'bytes', '0', 'json', '')
  since = fresh
elseif (notedOrigin or origin) ~= origin or tonumber(since or 0) <= voidUntil then
  local entries = redis.call('XRANGE', KEYS[1], '-', '+')
  redis.call('DEL', KEYS[1])
  for _, entry in ipairs(entries) do
    redis.call('XADD', KEYS[1], string.match(entry[1], '^%d+%-') .. ARGV[1], unpack(entry[2]))
  end
  since = fresh
end`;

// This must come after XADD: once a script has written anything, Redis lets it go past `maxmemory`.
const TOUCH = `
redis.call('PEXPIRE', KEYS[1], ARGV[2])
redis.call('SET', KEYS[2], origin .. ' ' .. (since or fresh), 'PX', ARGV[2])
if runId ~= '' then redis.call('SET', KEYS[4], origin .. ' ' .. runId, 'PX', ARGV[2]) end`;

/**
 * Takes the JSON, the limits on entries and bytes, the topic of notices and the channel's name. With
 * an id, it also takes that id's key, the stream of ids, and their limits of time and number. Returns
 * the cursor, and 1 if an id was forgotten early.
 */
export const PUBLISH = `
local earlier = KEYS[5] and redis.call('GET', KEYS[5])
if earlier then return { earlier, 0 } end
${OPEN}
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
local id = whole(string.match(last[1], '^%d+') + 1) .. '-' .. ARGV[1]
local bytes = last[2][2] + #ARGV[3]
redis.call('XADD', KEYS[1], 'MAXLEN', ARGV[4], id, 'bytes', whole(bytes), 'json', ARGV[3])
for length = redis.call('XLEN', KEYS[1]), 3, -1 do
  local first = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]
  if bytes - first[2][2] <= tonumber(ARGV[5]) then break end
  redis.call('XTRIM', KEYS[1], 'MAXLEN', length - 1)
end
${TOUCH}
local forgot = 0
if KEYS[5] then
  redis.call('SET', KEYS[5], id, 'PX', ARGV[8])
  redis.call('XADD', KEYS[6], 'MINID', whole(math.max(now - ARGV[8], 0)), '*', 'key', KEYS[5])
  redis.call('PEXPIRE', KEYS[6], ARGV[8])
  local count = redis.call('XLEN', KEYS[6])
  if count > tonumber(ARGV[9]) then
    forgot = redis.call('DEL', redis.call('XRANGE', KEYS[6], '-', '+', 'COUNT', 1)[1][2][2])
    redis.call('XTRIM', KEYS[6], 'MAXLEN', count - 1)
  end
end
-- The message is stored, whether or not its notices are allowed.
local head = string.char(${MESSAGE_MARK}) .. last[1] .. ' ' .. id .. ' ' .. #ARGV[7] .. '\\n'
redis.pcall('PUBLISH', ARGV[6], head .. ARGV[7] .. ARGV[3])
redis.pcall('PUBLISH', ARGV[6], ARGV[7])
return { id, forgot }`;

export const HEAD = `${OPEN}
${TOUCH}
return redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1][1]`;

/**
 * Takes a cursor. Returns its entry and those after it, or all entries if the cursor is unknown.
 */
export const READ = `${OPEN}
${TOUCH}
local entries = redis.call('XRANGE', KEYS[1], ARGV[3], '+')
if entries[1] and entries[1][1] == ARGV[3] then return entries end
return redis.call('XRANGE', KEYS[1], '-', '+')`;

/** Voids the cursors of all channels that last had theirs renewed at least `ARGV[1]` ms ago. */
export const VOID_CURSORS = `${CLOCK}
local earlier = tonumber(redis.call('GET', KEYS[1])) or 0
-- After a DEL, even a full Redis takes the SET.
redis.call('DEL', KEYS[1])
redis.call('SET', KEYS[1], whole(math.max(earlier + 1, now - ARGV[1])), 'PX', ARGV[2])`;
