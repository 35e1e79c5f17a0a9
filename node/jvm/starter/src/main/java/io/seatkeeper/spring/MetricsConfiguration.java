package io.seatkeeper.spring;

import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.binder.MeterBinder;
import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import io.seatkeeper.spring.core.Tally;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** This app's logins and checks, and the main gauges of the node that it calls. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(name = "io.micrometer.core.instrument.binder.MeterBinder")
final class MetricsConfiguration {
    private static final List<String> GAUGES =
            List.of("has_leader", "is_leader", "failure_tolerance", "holds_lease", "active_sessions");

    @Bean
    MeterBinder seatkeeperMetrics(Seatkeeper client, Tally tally) {
        NodeGauges node = new NodeGauges(client);
        return registry -> {
            for (Tally.Kind kind : Tally.Kind.values()) {
                String[] words = kind.name().toLowerCase(Locale.ROOT).split("_", 2);
                FunctionCounter.builder("seatkeeper." + words[0], tally, counts -> (double) counts.of(kind))
                        .tag("outcome", words[1])
                        .register(registry);
            }
            for (String name : GAUGES) {
                Gauge.builder("seatkeeper." + name.replace('_', '.'), () -> node.read(name))
                        .register(registry);
            }
        };
    }

    /** One scrape of the app asks the node once. */
    private static final class NodeGauges {
        private static final Duration FRESH_FOR = Duration.ofSeconds(1);

        private final Seatkeeper client;
        /** A virtual thread that waits inside {@code synchronized} holds its carrier before Java 24. */
        private final Lock lock = new ReentrantLock();

        private String text = "";
        private long readAt = System.nanoTime() - FRESH_FOR.toNanos();

        NodeGauges(Seatkeeper client) {
            this.client = client;
        }

        /** Returns NaN for what the node cannot say. */
        double read(String name) {
            String start = "seatkeeper_" + name + " ";
            return freshText()
                    .lines()
                    .filter(line -> line.startsWith(start))
                    .mapToDouble(line -> Double.parseDouble(line.substring(start.length())))
                    .findFirst()
                    .orElse(Double.NaN);
        }

        private String freshText() {
            lock.lock();
            try {
                if (System.nanoTime() - readAt >= FRESH_FOR.toNanos()) {
                    text = askNode();
                    readAt = System.nanoTime();
                }
                return text;
            } finally {
                lock.unlock();
            }
        }

        private String askNode() {
            try {
                return client.metrics();
            } catch (SeatkeeperException e) {
                return "";
            }
        }
    }
}
