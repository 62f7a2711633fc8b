-- AlterTable
ALTER TABLE "codex_threads" ADD COLUMN     "settled" TEXT;

-- AlterTable
ALTER TABLE "leases" ADD COLUMN     "since" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP;

-- AlterTable
ALTER TABLE "passes" ADD COLUMN     "unvouched" BOOLEAN NOT NULL DEFAULT false;

-- AlterTable
ALTER TABLE "runs" ADD COLUMN     "set_tools" TEXT[] DEFAULT ARRAY[]::TEXT[];

-- AlterTable
ALTER TABLE "tokens" ADD COLUMN     "tool_set_id" TEXT;

-- AlterTable
ALTER TABLE "users" ADD COLUMN     "removed_at" TIMESTAMPTZ(3),
ADD COLUMN     "unvouched" BOOLEAN NOT NULL DEFAULT false;

-- CreateTable
CREATE TABLE "former_names" (
    "user_id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "since" TIMESTAMPTZ(3) NOT NULL,
    "until" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "former_names_pkey" PRIMARY KEY ("user_id","until")
);

-- CreateTable
CREATE TABLE "groups" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "allow" TEXT[],
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "groups_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "memberships" (
    "group_id" TEXT NOT NULL,
    "user_id" TEXT NOT NULL,
    "by_provider" BOOLEAN NOT NULL DEFAULT false,

    CONSTRAINT "memberships_pkey" PRIMARY KEY ("user_id","group_id")
);

-- CreateTable
CREATE TABLE "tool_sets" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "owner_id" TEXT,
    "tools" TEXT[],
    "max_result_chars" INTEGER,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "tool_sets_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "added_backends" (
    "name" TEXT NOT NULL,
    "entry" TEXT NOT NULL,
    "sealed" TEXT,
    "secrets_version" TEXT NOT NULL,
    "by_operator" BOOLEAN NOT NULL,
    "changed_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "added_backends_pkey" PRIMARY KEY ("name")
);

-- CreateTable
CREATE TABLE "backend_trials" (
    "id" TEXT NOT NULL,
    "backend" TEXT NOT NULL,
    "draft" TEXT,
    "outcome" TEXT,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "backend_trials_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE UNIQUE INDEX "groups_name_key" ON "groups"("name");

-- CreateIndex
CREATE UNIQUE INDEX "tool_sets_name_owner_id_key" ON "tool_sets"("name", "owner_id");

-- CreateIndex
CREATE UNIQUE INDEX "tool_sets_of_the_team" ON "tool_sets"("name") WHERE ("owner_id" IS NULL);

-- AddForeignKey
ALTER TABLE "former_names" ADD CONSTRAINT "former_names_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "memberships" ADD CONSTRAINT "memberships_group_id_fkey" FOREIGN KEY ("group_id") REFERENCES "groups"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "memberships" ADD CONSTRAINT "memberships_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "tool_sets" ADD CONSTRAINT "tool_sets_owner_id_fkey" FOREIGN KEY ("owner_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;
