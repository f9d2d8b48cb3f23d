// Each channel with presence is a hash, whose fields are `PROCESS OWNER`. A field counts only while
// its process has a lease in the hash of processes. So one write renews all of a process's people,
// and those of a killed process go with its lease.
import { CLOCK } from "./channel-scripts.js";

/** Takes the process and its lease. Returns the processes that had a lease before this renewal. */
export const RENEW = `${CLOCK}
local leases, alive = redis.call('HGETALL', KEYS[1]), {}
for at = 1, #leases, 2 do
  if tonumber(leases[at + 1]) > now then alive[#alive + 1] = leases[at]
  else redis.call('HDEL', KEYS[1], leases[at]) end
end
redis.call('HSET', KEYS[1], ARGV[1], whole(now + ARGV[2]))
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return alive`;

/** Takes the process, how long the key is kept, the topic of notices, and `+OWNER` or `-OWNER`. */
export const CHANGE = `
for at = 4, #ARGV do
  local field = ARGV[1] .. ' ' .. string.sub(ARGV[at], 2)
  if string.sub(ARGV[at], 1, 1) == '+' then redis.call('HSET', KEYS[1], field, '')
  else redis.call('HDEL', KEYS[1], field) end
end
redis.call('PEXPIRE', KEYS[1], ARGV[2])
redis.pcall('PUBLISH', ARGV[3], KEYS[1])`;

/**
 * The keys are the channel's and the processes'. Takes how long the first is kept, and the process
 * that asks. Returns the owners, and 1 if that process has its lease.
 */
export const OWNERS = `${CLOCK}
local fields, alive, seen, owners = redis.call('HGETALL', KEYS[1]), {}, {}, {}
for at = 1, #fields, 2 do
  local process, owner = string.match(fields[at], '^(%S+) (.*)$')
  if alive[process] == nil then
    alive[process] = tonumber(redis.call('HGET', KEYS[2], process) or 0) > now
  end
  if not alive[process] then
    redis.call('HDEL', KEYS[1], fields[at])
  elseif not seen[owner] then
    seen[owner] = true
    owners[#owners + 1] = owner
  end
end
redis.call('PEXPIRE', KEYS[1], ARGV[1])
return { owners, tonumber(redis.call('HGET', KEYS[2], ARGV[2]) or 0) > now and 1 or 0 }`;
