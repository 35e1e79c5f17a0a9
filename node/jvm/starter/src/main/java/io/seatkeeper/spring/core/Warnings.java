package io.seatkeeper.spring.core;

import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Says where the limit is less than exact, and how to cure that. Each cause is logged once. */
public final class Warnings {
    private static final Log LOG = LogFactory.getLog("io.seatkeeper.spring");
    private static final int MAX_CAUSES = 1_000;

    private final Set<String> logged = ConcurrentHashMap.newKeySet();

    /** The text must hold nothing that a user can choose. */
    public void once(String text) {
        if (logged.size() < MAX_CAUSES && logged.add(text)) {
            LOG.warn(text);
        }
    }
}
