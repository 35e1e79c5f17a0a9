package io.seatkeeper.spring.oidc;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.SeatkeeperAutoConfiguration;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Warnings;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Import;

/** Makes back-channel logout work across instances, in an app that has turned it on. */
@AutoConfiguration(after = SeatkeeperAutoConfiguration.class)
@ConditionalOnClass(name = "org.springframework.security.oauth2.client.oidc.authentication.logout.OidcLogoutToken")
@ConditionalOnBean(Seats.class)
@Import({ServletBackChannel.class, ReactiveBackChannel.class})
public final class SeatkeeperOidcAutoConfiguration {
    SeatkeeperOidcAutoConfiguration() {}

    @Bean
    BackChannel seatkeeperBackChannel(Seatkeeper client, Warnings warnings) {
        return new BackChannel(client, warnings);
    }
}
