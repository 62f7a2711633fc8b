-- AlterTable
ALTER TABLE "sessions" ADD COLUMN     "archived" BOOLEAN NOT NULL DEFAULT false;

-- CreateTable
CREATE TABLE "secrets" (
    "user_id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "set_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "secrets_pkey" PRIMARY KEY ("user_id","name")
);

-- CreateTable
CREATE TABLE "codex_threads" (
    "session_id" TEXT NOT NULL,
    "thread_id" TEXT NOT NULL,
    "rollout_path" TEXT NOT NULL,
    "saved_bytes" BIGINT NOT NULL,
    "workspace" TEXT NOT NULL,
    "cwd" TEXT NOT NULL,
    "model" TEXT NOT NULL,
    "total_tokens" BIGINT NOT NULL,
    "changes" TEXT,
    "patch" TEXT,

    CONSTRAINT "codex_threads_pkey" PRIMARY KEY ("session_id")
);

-- CreateTable
CREATE TABLE "codex_rollouts" (
    "session_id" TEXT NOT NULL,
    "path" TEXT NOT NULL,
    "position" BIGINT NOT NULL,
    "bytes" BYTEA NOT NULL,

    CONSTRAINT "codex_rollouts_pkey" PRIMARY KEY ("session_id","path","position")
);

-- CreateTable
CREATE TABLE "token_usage" (
    "run_id" TEXT NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "user_name" TEXT NOT NULL,
    "backend" TEXT NOT NULL,
    "model" TEXT NOT NULL,
    "input_tokens" INTEGER NOT NULL,
    "cached_input_tokens" INTEGER NOT NULL,
    "output_tokens" INTEGER NOT NULL,

    CONSTRAINT "token_usage_pkey" PRIMARY KEY ("run_id")
);

-- CreateIndex
CREATE INDEX "token_usage_at_idx" ON "token_usage"("at");

-- AddForeignKey
ALTER TABLE "secrets" ADD CONSTRAINT "secrets_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "codex_threads" ADD CONSTRAINT "codex_threads_session_id_fkey" FOREIGN KEY ("session_id") REFERENCES "sessions"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "codex_rollouts" ADD CONSTRAINT "codex_rollouts_session_id_fkey" FOREIGN KEY ("session_id") REFERENCES "sessions"("id") ON DELETE CASCADE ON UPDATE CASCADE;
