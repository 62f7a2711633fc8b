-- CreateTable
CREATE TABLE "pinned_backends" (
    "backend" TEXT NOT NULL,
    "version" INTEGER NOT NULL DEFAULT 1,
    "notice" TEXT,
    "announce_at" TIMESTAMPTZ(3),
    "announcements" INTEGER NOT NULL DEFAULT 0,

    CONSTRAINT "pinned_backends_pkey" PRIMARY KEY ("backend")
);

-- CreateTable
CREATE TABLE "pins" (
    "backend" TEXT NOT NULL,
    "digest" TEXT NOT NULL,
    "definition" TEXT,
    "changed_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "pins_pkey" PRIMARY KEY ("backend","digest")
);

-- AddForeignKey
ALTER TABLE "pins" ADD CONSTRAINT "pins_backend_fkey" FOREIGN KEY ("backend") REFERENCES "pinned_backends"("backend") ON DELETE CASCADE ON UPDATE CASCADE;
