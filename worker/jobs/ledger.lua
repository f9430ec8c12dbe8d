-- Every change to a job's state. Each runs as one atomic step, on the store's clock, in milliseconds.
-- ARGV[1] names the step, ARGV[2] is a JSON object of its arguments, and any more are raw bytes.
--
-- hopfront:job:ID                        hash    the record
-- hopfront:job:ID:input, :result         list    chunks; the input goes when the job ends
-- hopfront:upload:NAME                   list    chunks on their way to a job; expires if abandoned
-- hopfront:index:OWNER:STATUS:REFERENCE  zset    ids by order of arrival; either filter may be empty
-- hopfront:idempotency:OWNER:KEY         string  an id
-- hopfront:queued, :leases, :expiry      zset    queued ids by order, running and ended ones by deadline
-- hopfront:order, :stored_bytes          string  the last order given out, and the total of all jobs' sizes
-- hopfront:metrics                       hash    counters
-- rq:queue:hopfront, rq:job:ID                   RQ's own, from which its workers take ids

local QUEUE, QUEUED, LEASES, EXPIRY = 'rq:queue:hopfront', 'hopfront:queued', 'hopfront:leases', 'hopfront:expiry'
local ORDER, STORED_BYTES, METRICS = 'hopfront:order', 'hopfront:stored_bytes', 'hopfront:metrics'
local BATCH, UPLOAD_LIFE = 100, 60000

local given = cjson.decode(ARGV[2])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function load(id)
  local job = {id = id, key = 'hopfront:job:' .. id}
  local names = {'format', 'status', 'owner', 'reference', 'idempotency', 'body_digest', 'order', 'attempts', 'token',
                 'bytes', 'input_bytes', 'retention', 'created_at', 'started_at', 'finished_at', 'expires_at'}
  for position, value in ipairs(redis.call('HMGET', job.key, unpack(names))) do job[names[position]] = value end
  return job.format and job
end

local function record(job) return redis.call('HGETALL', job.key) end
local function has_expired(job) return job.finished_at and tonumber(job.expires_at) <= now end
local function is_newer(job) return tonumber(job.format) > given.format end
local function index(owner, status, reference) return 'hopfront:index:' .. owner .. ':' .. status .. ':' .. reference end
local function idempotency_key(owner, key) return 'hopfront:idempotency:' .. owner .. ':' .. key end
local function count(name) redis.call('HINCRBY', METRICS, name, 1) end

local function observe(name, seconds)
  redis.call('HINCRBYFLOAT', METRICS, name .. ':sum', seconds)
  for _, bound in ipairs(given.buckets) do
    if seconds <= tonumber(bound) then return count(name .. ':' .. bound) end
  end
  count(name .. ':+Inf')
end

local function resize(job, change)
  if change == 0 then return end
  job.bytes = redis.call('HINCRBY', job.key, 'bytes', change)
  redis.call('INCRBY', STORED_BYTES, change)
end

local function list_under(job, status)
  redis.call('ZADD', index(job.owner, status, ''), job.order, job.id)
  if job.reference ~= '' then redis.call('ZADD', index(job.owner, status, job.reference), job.order, job.id) end
end

local function unlist_under(job, status)
  redis.call('ZREM', index(job.owner, status, ''), job.id)
  redis.call('ZREM', index(job.owner, status, job.reference), job.id)
end

local function set_status(job, status)
  unlist_under(job, job.status)
  list_under(job, status)
  redis.call('ZREM', LEASES, job.id)
  if status == 'queued' then redis.call('ZADD', QUEUED, job.order, job.id) else redis.call('ZREM', QUEUED, job.id) end
  redis.call('HSET', job.key, 'status', status)
  job.status = status
end

local function conclude(job, status)
  if job.status == 'queued' then redis.call('LREM', QUEUE, 0, job.id) end
  set_status(job, status)
  job.expires_at = now + job.retention
  redis.call('HSET', job.key, 'finished_at', now, 'expires_at', job.expires_at)
  redis.call('ZADD', EXPIRY, job.expires_at, job.id)
  redis.call('UNLINK', job.key .. ':input', 'rq:job:' .. job.id)
  resize(job, -job.input_bytes)
  count('ended:' .. status)
  -- A user with no channels, as Redis makes them by default, may not publish. Waiters then look for themselves.
  redis.pcall('PUBLISH', 'hopfront:endings', job.id)
end

local function fail(job, error)
  redis.call('HSET', job.key, 'error', cjson.encode(error))
  count('error:' .. error.code)
  conclude(job, 'failed')
end

local function erase(job)
  unlist_under(job, '')
  unlist_under(job, job.status)
  redis.call('ZREM', EXPIRY, job.id)
  resize(job, -job.bytes)
  redis.call('UNLINK', job.key, job.key .. ':result', idempotency_key(job.owner, job.idempotency))
end

local function requeue(job)
  set_status(job, 'queued')
  redis.call('HSET', job.key, 'progress', 0)
  redis.call('LPUSH', QUEUE, job.id)
end

local function retry_or_fail(job)
  if tonumber(job.attempts) >= given.max_attempts then return fail(job, given.error) end
  count('retries')
  requeue(job)
end

-- Calls `visit` on a batch of the jobs whose deadline in a sorted set has passed.
local function overdue(deadlines, visit)
  for _, id in ipairs(redis.call('ZRANGE', deadlines, '-inf', now, 'BYSCORE', 'LIMIT', 0, BATCH)) do
    local job = load(id)
    if job then visit(job) else redis.call('ZREM', deadlines, id) end
  end
end

local function adopt_upload(key)
  redis.call('RENAME', given.upload.key, key)
  redis.call('PERSIST', key)
end

local function upload_is_whole() return redis.call('LLEN', given.upload.key) == given.upload.chunks end

local steps = {}

function steps.upload()
  redis.call('RPUSH', given.key, ARGV[3])
  redis.call('PEXPIRE', given.key, UPLOAD_LIFE)
end

-- Steps for clients. Each returns a verdict, and a record where there is one.

function steps.admit()
  overdue(EXPIRY, erase)
  local id = given.idempotency ~= '' and redis.call('GET', idempotency_key(given.owner, given.idempotency))
  local earlier = id and load(id)
  if earlier and has_expired(earlier) then
    erase(earlier)
  elseif earlier then
    return earlier.body_digest == given.body_digest and {'replayed', record(earlier)} or {'conflict'}
  end
  if redis.call('ZCARD', index(given.owner, 'queued', '')) >= given.max_queued then return {'queue_full'} end
  if given.bytes > given.max_bytes then return {'too_large', given.bytes} end
  if (redis.call('GET', STORED_BYTES) or 0) + given.bytes > given.max_bytes then return {'store_full'} end
  return {'admitted'}
end

function steps.submit()
  local verdict = steps.admit()
  if verdict[1] == 'admitted' and not upload_is_whole() then verdict = {'upload_lost'} end
  if verdict[1] ~= 'admitted' then
    redis.call('UNLINK', given.upload.key)
    return verdict
  end
  local order = math.max(now * 1000, (redis.call('GET', ORDER) or 0) + 1)
  redis.call('SET', ORDER, order)
  redis.call('HSET', 'hopfront:job:' .. given.id, 'format', given.format, 'id', given.id, 'version', given.version,
    'owner', given.owner, 'reference', given.reference, 'details', ARGV[3], 'order', order,
    'idempotency', given.idempotency, 'body_digest', given.body_digest,
    'status', 'queued', 'progress', 0, 'attempts', 0, 'input_bytes', given.upload.bytes,
    'retention', given.retention, 'created_at', now, 'expires_at', now + given.retention)
  local job = load(given.id)
  adopt_upload(job.key .. ':input')
  resize(job, given.bytes)
  list_under(job, '')
  set_status(job, 'queued')
  if job.idempotency ~= '' then redis.call('SET', idempotency_key(job.owner, job.idempotency), job.id) end
  redis.call('HSET', 'rq:job:' .. job.id, unpack(ARGV, 4))
  redis.call('SADD', 'rq:queues', QUEUE)
  redis.call('RPUSH', QUEUE, job.id)
  count('submitted')
  return {'created', record(job)}
end

function steps.cancel()
  local job = load(given.id)
  if not job then return {'unknown'} end
  if not job.finished_at then conclude(job, 'cancelled') end
  local last_state = record(job)
  if given.erase then erase(job) end
  return {'done', last_state}
end

-- Steps for workers. A token names one run of a job, and only the latest run may change the job.

local function for_token_holder(step)
  return function()
    local job = load(given.id)
    if job and job.status == 'running' and job.token == given.token then return step(job) or job.status end
    if given.upload then redis.call('UNLINK', given.upload.key) end
    return false
  end
end

function steps.claim()
  local job = load(given.id)
  if not job or is_newer(job) then return false end
  if job.status == 'queued' then
    set_status(job, 'running')
    redis.call('HSET', job.key, 'token', given.token, 'attempts', job.attempts + 1, 'version', given.version)
    if not job.started_at then
      redis.call('HSET', job.key, 'started_at', now)
      observe('wait', math.max(now - job.created_at, 0) / 1000)
    end
  elseif job.status ~= 'running' or job.token ~= given.token then
    return false
  end
  redis.call('ZADD', LEASES, now + given.lease, job.id)
  return record(job)
end

steps.renew = for_token_holder(function(job)
  redis.call('ZADD', LEASES, now + given.lease, job.id)
  redis.call('HSET', job.key, 'progress', given.progress)
end)

steps.succeed = for_token_holder(function(job)
  if not upload_is_whole() then return 'upload_lost' end
  adopt_upload(job.key .. ':result')
  resize(job, given.upload.bytes)
  redis.call('HSET', job.key, 'progress', 1)
  observe('solve', given.solve_seconds)
  conclude(job, 'succeeded')
  -- The portfolios go on time even if nothing is running to erase the job.
  redis.call('PEXPIREAT', job.key .. ':result', job.expires_at)
end)

steps.fail = for_token_holder(function(job) fail(job, given.error) end)

steps.crash = for_token_holder(function(job) retry_or_fail(job) end)

steps.hand_back = for_token_holder(function(job)
  redis.call('HINCRBY', job.key, 'attempts', -1)
  requeue(job)
end)

function steps.recover()
  local ids = {}
  overdue(LEASES, function(job)
    if is_newer(job) then return end
    retry_or_fail(job)
    table.insert(ids, job.id)
  end)
  return ids
end

function steps.tidy()
  overdue(EXPIRY, erase)
  -- A worker may die between taking an id and claiming its job, which is then among the oldest queued.
  -- If the worker is only slow, the id is delivered twice and the second claim is refused.
  local oldest = redis.call('ZRANGE', QUEUED, 0, BATCH - 1)
  for position = #oldest, 1, -1 do
    local id = oldest[position]
    if redis.call('EXISTS', 'hopfront:job:' .. id) == 0 then
      redis.call('ZREM', QUEUED, id)
    elseif not redis.call('LPOS', QUEUE, id) then
      -- RQ drops an id whose hash is gone, as after `rq empty`.
      if redis.call('EXISTS', 'rq:job:' .. id) == 0 then redis.call('HSET', 'rq:job:' .. id, unpack(ARGV, 3)) end
      redis.call('LPUSH', QUEUE, id)
    end
  end
end

return steps[ARGV[1]]()
