-- AlterTable
ALTER TABLE "codex_threads" ADD COLUMN     "base_commit" TEXT,
ADD COLUMN     "in_place_patch" TEXT,
ADD COLUMN     "originals" TEXT,
ADD COLUMN     "published" TEXT,
ADD COLUMN     "ref" TEXT;
