-- AlterTable
ALTER TABLE "catalogs" ADD COLUMN     "checked_at" TIMESTAMPTZ(3);

-- CreateTable
CREATE TABLE "catalog_probes" (
    "backend" TEXT NOT NULL,
    "fingerprint" TEXT NOT NULL,
    "worker_id" TEXT NOT NULL,
    "ended_at" TIMESTAMPTZ(3),
    "problem" TEXT,

    CONSTRAINT "catalog_probes_pkey" PRIMARY KEY ("backend")
);

-- CreateTable
CREATE TABLE "subscriptions" (
    "listener" TEXT NOT NULL,
    "id" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,
    "backend" TEXT NOT NULL,
    "instance" TEXT NOT NULL,
    "uri" TEXT NOT NULL,
    "asked" TEXT NOT NULL,
    "changed" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "subscriptions_pkey" PRIMARY KEY ("listener","id")
);

-- CreateIndex
CREATE INDEX "subscriptions_backend_instance_idx" ON "subscriptions"("backend", "instance");
