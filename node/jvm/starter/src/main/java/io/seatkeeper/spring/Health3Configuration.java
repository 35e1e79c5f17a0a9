package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import org.springframework.boot.actuate.health.Health;
import org.springframework.boot.actuate.health.HealthIndicator;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** The health indicator, in the package that Boot 3 has for it. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(name = "org.springframework.boot.actuate.health.HealthIndicator")
@ConditionalOnProperty(name = "management.health.seatkeeper.enabled", matchIfMissing = true)
final class Health3Configuration {
    @Bean
    HealthIndicator seatkeeperHealthIndicator(Seatkeeper client) {
        return () -> {
            try {
                client.requireReady();
                return Health.up().build();
            } catch (SeatkeeperException e) {
                return Health.down().withDetail("reason", e.getMessage()).build();
            }
        };
    }
}
