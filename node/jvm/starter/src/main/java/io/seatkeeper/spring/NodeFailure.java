package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.core.Repeating;
import java.time.Duration;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.boot.availability.ApplicationAvailability;
import org.springframework.boot.availability.AvailabilityChangeEvent;
import org.springframework.boot.availability.LivenessState;
import org.springframework.boot.availability.ReadinessState;
import org.springframework.context.ApplicationContext;

/**
 * Marks the app as broken once its embedded node has stopped by itself. Only a restart brings the node back, and until
 * then every request with a seat gets 503.
 */
final class NodeFailure implements AutoCloseable {
    private static final Log LOG = LogFactory.getLog(NodeFailure.class);
    private static final Duration LOOK_EVERY = Duration.ofMillis(250);

    private final Seatkeeper client;
    private final ApplicationContext context;
    private final Repeating looks;
    private boolean isLogged;

    NodeFailure(Seatkeeper client, ApplicationContext context) {
        this.client = client;
        this.context = context;
        this.looks = new Repeating(
                "seatkeeper-failure", LOOK_EVERY, () -> client.failure().ifPresent(this::report));
    }

    /** It is repeated, because Boot marks the app as well when its start is over, and that may come later. */
    private void report(String cause) {
        if (!isLogged) {
            isLogged = true;
            LOG.error("Seatkeeper's node has stopped, so this instance must be restarted: " + cause);
        }
        ApplicationAvailability availability = context.getBean(ApplicationAvailability.class);
        if (availability.getState(LivenessState.class) == LivenessState.CORRECT) {
            AvailabilityChangeEvent.publish(context, client, LivenessState.BROKEN);
        }
        if (availability.getState(ReadinessState.class) == ReadinessState.ACCEPTING_TRAFFIC) {
            AvailabilityChangeEvent.publish(context, client, ReadinessState.REFUSING_TRAFFIC);
        }
    }

    @Override
    public void close() {
        looks.close();
    }
}
