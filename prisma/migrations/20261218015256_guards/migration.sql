-- What Prisma's schema cannot say.

-- The audit log only grows. Retention alone deletes from it, and says so for its own transaction.
CREATE FUNCTION guard_audit() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' AND current_setting('toolgate.retention', true) = 'on' THEN
    RETURN OLD;
  END IF;
  RAISE EXCEPTION 'The audit log is append-only';
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON audit FOR EACH ROW EXECUTE FUNCTION guard_audit();
CREATE TRIGGER never_truncated BEFORE TRUNCATE ON audit EXECUTE FUNCTION guard_audit();

-- A counter is written for every call, and is not worth a flush to disk.
ALTER TABLE rate_limits SET UNLOGGED;
