-- CreateTable
CREATE TABLE "announcements" (
    "name" TEXT NOT NULL,
    "value" TEXT NOT NULL,

    CONSTRAINT "announcements_pkey" PRIMARY KEY ("name")
);
