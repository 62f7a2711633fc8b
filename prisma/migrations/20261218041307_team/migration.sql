-- AlterTable
ALTER TABLE "runs" ADD COLUMN     "approved_at" TIMESTAMPTZ(3);

-- CreateTable
CREATE TABLE "approvals" (
    "id" TEXT NOT NULL,
    "run_id" TEXT NOT NULL,
    "kind" TEXT NOT NULL,
    "request" TEXT,
    "timeout_s" DOUBLE PRECISION,
    "admins_only" BOOLEAN NOT NULL,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,
    "decision" TEXT,
    "decided_by" TEXT,
    "announce_at" TIMESTAMPTZ(3) DEFAULT CURRENT_TIMESTAMP,
    "announcements" INTEGER NOT NULL DEFAULT 0,

    CONSTRAINT "approvals_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "links" (
    "token_id" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "backend" TEXT NOT NULL,
    "tool" TEXT NOT NULL,
    "arguments" TEXT NOT NULL,
    "uses" INTEGER NOT NULL DEFAULT 0,
    "max_uses" INTEGER,

    CONSTRAINT "links_pkey" PRIMARY KEY ("token_id")
);

-- CreateTable
CREATE TABLE "instance_reports" (
    "worker_id" TEXT NOT NULL,
    "backend" TEXT NOT NULL,
    "instance" TEXT NOT NULL,
    "report" TEXT NOT NULL,
    "restart" BOOLEAN NOT NULL DEFAULT false,

    CONSTRAINT "instance_reports_pkey" PRIMARY KEY ("worker_id","backend","instance")
);

-- CreateIndex
CREATE INDEX "approvals_run_id_idx" ON "approvals"("run_id");

-- CreateIndex
CREATE INDEX "approvals_expires_at_idx" ON "approvals"("expires_at");

-- AddForeignKey
ALTER TABLE "approvals" ADD CONSTRAINT "approvals_run_id_fkey" FOREIGN KEY ("run_id") REFERENCES "runs"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "links" ADD CONSTRAINT "links_token_id_fkey" FOREIGN KEY ("token_id") REFERENCES "tokens"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "instance_reports" ADD CONSTRAINT "instance_reports_worker_id_fkey" FOREIGN KEY ("worker_id") REFERENCES "workers"("id") ON DELETE CASCADE ON UPDATE CASCADE;
