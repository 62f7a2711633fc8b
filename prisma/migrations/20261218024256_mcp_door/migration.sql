-- AlterTable
ALTER TABLE "runs" ADD COLUMN     "can_answer" TEXT[] DEFAULT ARRAY[]::TEXT[],
ADD COLUMN     "method" TEXT;

-- AlterTable
ALTER TABLE "tokens" ADD COLUMN     "client_id" TEXT;

-- AlterTable
ALTER TABLE "users" ADD COLUMN     "password_hash" TEXT,
ADD COLUMN     "subject" TEXT;

-- CreateTable
CREATE TABLE "run_answers" (
    "run_id" TEXT NOT NULL,
    "ask_id" TEXT NOT NULL,
    "body" TEXT NOT NULL,

    CONSTRAINT "run_answers_pkey" PRIMARY KEY ("run_id","ask_id")
);

-- CreateTable
CREATE TABLE "passes" (
    "hash" TEXT NOT NULL,
    "kind" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "passes_pkey" PRIMARY KEY ("hash")
);

-- CreateTable
CREATE TABLE "oauth_records" (
    "id" TEXT NOT NULL,
    "model" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "grant_id" TEXT,
    "consumed_at" TIMESTAMPTZ(3),
    "expires_at" TIMESTAMPTZ(3),

    CONSTRAINT "oauth_records_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "passes_user_id_idx" ON "passes"("user_id");

-- CreateIndex
CREATE INDEX "oauth_records_grant_id_idx" ON "oauth_records"("grant_id");

-- CreateIndex
CREATE INDEX "oauth_records_expires_at_idx" ON "oauth_records"("expires_at");

-- CreateIndex
CREATE UNIQUE INDEX "users_subject_key" ON "users"("subject");

-- AddForeignKey
ALTER TABLE "run_answers" ADD CONSTRAINT "run_answers_run_id_fkey" FOREIGN KEY ("run_id") REFERENCES "runs"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "passes" ADD CONSTRAINT "passes_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE RESTRICT ON UPDATE CASCADE;
