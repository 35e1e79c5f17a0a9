package io.seatkeeper.spring.authorizationserver;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.SeatkeeperAutoConfiguration;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Lazy;
import io.seatkeeper.spring.core.Logouts;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Warnings;
import io.seatkeeper.spring.tokens.TokenProperties;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService;

/** Keeps the logout of Spring Authorization Server working, and gives its grants seats if the app has asked for that. */
@AutoConfiguration(after = SeatkeeperAutoConfiguration.class)
@ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
@ConditionalOnClass(name = "org.springframework.security.oauth2.server.authorization.OAuth2AuthorizationService")
@ConditionalOnBean(Seats.class)
public final class SeatkeeperAuthorizationServerAutoConfiguration {
    SeatkeeperAuthorizationServerAutoConfiguration() {}

    @Bean
    AuthorizationServers seatkeeperAuthorizationServers(
            Seatkeeper client,
            ObjectProvider<OAuth2AuthorizationService> services,
            ObjectProvider<GrantSeats> grants,
            Warnings warnings) {
        return new AuthorizationServers(client, services, grants, warnings);
    }

    @Bean
    @ConditionalOnProperty(prefix = TokenProperties.PREFIX, name = "enabled")
    GrantSeats seatkeeperGrantSeats(
            Seatkeeper client,
            Admitter admitter,
            Checks checks,
            Logouts logouts,
            Principals principals,
            TokenProperties properties,
            ObjectProvider<LoginCustomizer> customizers) {
        return new GrantSeats(
                client,
                admitter,
                checks,
                logouts,
                principals,
                properties,
                Lazy.of(() -> customizers.orderedStream().toList()));
    }

    @Bean
    @ConditionalOnProperty(prefix = TokenProperties.PREFIX, name = "enabled")
    static BeanPostProcessor seatkeeperAuthorizationServiceWrapper(ObjectProvider<GrantSeats> grants) {
        return new BeanPostProcessor() {
            @Override
            public Object postProcessAfterInitialization(Object bean, String name) {
                return bean instanceof OAuth2AuthorizationService service
                        ? GrantInterceptor.around(service, Lazy.of(grants::getObject))
                        : bean;
            }
        };
    }
}
