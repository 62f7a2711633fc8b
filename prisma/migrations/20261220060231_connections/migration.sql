-- AlterTable
ALTER TABLE "runs" ADD COLUMN     "error_hints" TEXT;

-- CreateTable
CREATE TABLE "connections" (
    "backend" TEXT NOT NULL,
    "owner" TEXT NOT NULL,
    "server" TEXT NOT NULL,
    "status" TEXT NOT NULL,
    "challenge" TEXT,
    "account_id" TEXT,
    "user_id" TEXT,
    "connected_at" TIMESTAMPTZ(3),
    "scope" TEXT,
    "sealed" TEXT,
    "refresher" TEXT,

    CONSTRAINT "connections_pkey" PRIMARY KEY ("backend","owner")
);

-- AddForeignKey
ALTER TABLE "connections" ADD CONSTRAINT "connections_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE SET NULL ON UPDATE CASCADE;
