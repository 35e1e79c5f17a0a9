package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.SeatkeeperException;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.health.contributor.Health;
import org.springframework.boot.health.contributor.HealthIndicator;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

/** The health indicator, in the package that Boot 4 has for it. */
@Configuration(proxyBeanMethods = false)
@ConditionalOnClass(name = "org.springframework.boot.health.contributor.HealthIndicator")
@ConditionalOnProperty(name = "management.health.seatkeeper.enabled", matchIfMissing = true)
final class Health4Configuration {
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
