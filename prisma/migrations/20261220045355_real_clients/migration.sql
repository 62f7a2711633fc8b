-- AlterTable
ALTER TABLE "catalogs" ADD COLUMN     "details" TEXT;

-- AlterTable
ALTER TABLE "runs" ADD COLUMN     "extra_params" TEXT;

-- CreateTable
CREATE TABLE "named_resources" (
    "user_id" TEXT NOT NULL,
    "uri_hash" TEXT NOT NULL,
    "backend" TEXT NOT NULL,
    "run_id" TEXT NOT NULL,
    "named_at" TIMESTAMPTZ(6) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "named_resources_pkey" PRIMARY KEY ("user_id","uri_hash","backend")
);

-- CreateIndex
CREATE INDEX "named_resources_run_id_idx" ON "named_resources"("run_id");

-- AddForeignKey
ALTER TABLE "named_resources" ADD CONSTRAINT "named_resources_run_id_fkey" FOREIGN KEY ("run_id") REFERENCES "runs"("id") ON DELETE CASCADE ON UPDATE CASCADE;
