-- DropIndex
DROP INDEX "runs_request_hash_collect_until_idx";

-- DropIndex
DROP INDEX "runs_session_id_idx";

-- DropIndex
DROP INDEX "runs_status_backend_idx";

-- DropIndex
DROP INDEX "runs_user_id_key_key";

-- DropIndex
DROP INDEX "runs_user_id_seat_key";

-- CreateIndex
CREATE INDEX "runs_not_succeeded" ON "runs"("status", "created_at") WHERE (status <> 'succeeded'::text);

-- CreateIndex
CREATE INDEX "runs_undelivered" ON "runs"("request_hash") WHERE ("collect_until" IS NOT NULL);

-- CreateIndex
CREATE INDEX "runs_in_sessions" ON "runs"("session_id") WHERE ("session_id" IS NOT NULL);

-- CreateIndex
CREATE UNIQUE INDEX "runs_seats" ON "runs"("user_id", "seat") WHERE ("seat" IS NOT NULL);

-- CreateIndex
CREATE UNIQUE INDEX "runs_keys" ON "runs"("user_id", "key") WHERE ("key" IS NOT NULL);
