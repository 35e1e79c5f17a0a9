package io.seatkeeper.spring.core;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import java.time.Duration;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Makes this JVM's seats end with it, as its sessions do. */
public final class Holder implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(Holder.class);

    private final Seatkeeper client;
    private final Duration ttl;
    /** New for each run, so that a restart does not renew the seats of the run before. */
    private final String name = "jvm-" + UUID.randomUUID();

    private final Repeating renewals;
    private final AtomicReference<Long> generation = new AtomicReference<>();

    public Holder(Seatkeeper client, Duration ttl) {
        this.client = client;
        this.ttl = ttl;
        this.renewals = new Repeating("seatkeeper-holder", ttl.dividedBy(4), this::renew);
    }

    public String name() {
        return name;
    }

    public void renew() {
        long now = client.putHolder(name, ttl);
        Long before = generation.getAndSet(now);
        if (before != null && before < now) {
            LOG.warn("This JVM was out of touch with Seatkeeper for " + ttl + ", so its users must log in again");
        }
    }

    @Override
    public void close() {
        renewals.close();
        try {
            client.deleteHolder(name);
        } catch (SeatkeeperException e) {
            LOG.warn("This JVM's seats will be freed only when its holder lapses: " + e.getMessage());
        }
    }
}
