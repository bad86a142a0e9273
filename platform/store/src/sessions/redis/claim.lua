-- KEYS: jobs, schedule. ARGV: now, end of the lease, limit.
-- A job is three fields of the hash: its id for the value, and with 'e' or 'a' for expiry or attempts.
-- A full server lets a script finish once it has written, and this write needs no memory.
redis.call('HDEL', KEYS[1], '')
local claimed, limit = {}, tonumber(ARGV[3])
-- The extra ids let one call get past those of erased jobs.
for _, id in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], '-inf', ARGV[1], 'LIMIT', 0, limit + 256)) do
  if #claimed == limit then
    break
  end
  local expiry = tonumber(redis.call('HGET', KEYS[1], id .. 'e'))
  if expiry and expiry > tonumber(ARGV[1]) then
    redis.call('ZADD', KEYS[2], ARGV[2], id)
    local attempts = redis.call('HINCRBY', KEYS[1], id .. 'a', 1)
    claimed[#claimed + 1] = { id, redis.call('HGET', KEYS[1], id), attempts, expiry }
  else
    redis.call('ZREM', KEYS[2], id)
    redis.call('HDEL', KEYS[1], id, id .. 'e', id .. 'a')
  end
end
return claimed
