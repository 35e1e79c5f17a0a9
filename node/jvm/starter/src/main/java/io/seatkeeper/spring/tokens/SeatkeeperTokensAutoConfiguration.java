package io.seatkeeper.spring.tokens;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.LoginCustomizer;
import io.seatkeeper.spring.SeatkeeperAutoConfiguration;
import io.seatkeeper.spring.core.Admitter;
import io.seatkeeper.spring.core.Checks;
import io.seatkeeper.spring.core.Enforcement;
import io.seatkeeper.spring.core.Filters;
import io.seatkeeper.spring.core.Internals;
import io.seatkeeper.spring.core.Lazy;
import io.seatkeeper.spring.core.Principals;
import io.seatkeeper.spring.core.ReactiveChains;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.ServletChains;
import io.seatkeeper.spring.core.SetupException;
import io.seatkeeper.spring.core.Warnings;
import io.seatkeeper.spring.core.Workers;
import io.seatkeeper.spring.webflux.ReactiveLoginCustomizer;
import jakarta.servlet.Filter;
import java.util.List;
import org.springframework.beans.factory.ListableBeanFactory;
import org.springframework.beans.factory.ObjectProvider;
import org.springframework.beans.factory.SmartInitializingSingleton;
import org.springframework.boot.autoconfigure.AutoConfiguration;
import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.boot.autoconfigure.condition.ConditionalOnWebApplication;
import org.springframework.boot.context.properties.EnableConfigurationProperties;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.core.env.Environment;
import org.springframework.security.core.context.SecurityContextHolder;
import org.springframework.security.core.context.SecurityContextHolderStrategy;
import org.springframework.security.web.access.ExceptionTranslationFilter;
import org.springframework.security.web.server.authentication.AuthenticationWebFilter;
import org.springframework.security.web.server.authentication.ServerHttpBasicAuthenticationConverter;
import org.springframework.security.web.server.authorization.ExceptionTranslationWebFilter;
import org.springframework.security.web.server.context.NoOpServerSecurityContextRepository;
import org.springframework.web.server.WebFilter;

/** Gives the tokens of a resource server seats, if the app has asked for that. */
@AutoConfiguration(after = SeatkeeperAutoConfiguration.class)
@ConditionalOnBean(Seats.class)
@EnableConfigurationProperties(TokenProperties.class)
public final class SeatkeeperTokensAutoConfiguration {
    SeatkeeperTokensAutoConfiguration() {}

    /** Settings for tokens that do nothing would leave the app with no limit, and no sign of that. */
    @Bean
    SmartInitializingSingleton seatkeeperTokenAdvice(TokenProperties properties, Environment environment) {
        return () -> {
            if (properties.maxSessions() != null
                    && !environment.containsProperty(TokenProperties.PREFIX + ".enabled")) {
                throw new SetupException("seatkeeper.tokens.max-sessions needs seatkeeper.tokens.enabled=true");
            }
        };
    }

    @Bean
    @ConditionalOnProperty(prefix = TokenProperties.PREFIX, name = "enabled")
    TokenSeats seatkeeperTokenSeats(
            Seatkeeper client,
            Admitter admitter,
            Principals principals,
            TokenProperties properties,
            Enforcement enforcement,
            Warnings warnings) {
        enforcement.found();
        return new TokenSeats(client, admitter, principals, properties, warnings);
    }

    private static SetupException noResourceServer() {
        return new SetupException(
                "seatkeeper.tokens.enabled is true, and no filter chain calls oauth2ResourceServer"
                        + " or is an authorization server. A token filter of the app's own can use the Seatkeeper bean instead");
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.SERVLET)
    @ConditionalOnProperty(prefix = TokenProperties.PREFIX, name = "enabled")
    @ConditionalOnBean(Seats.class)
    static final class ServletTokens {
        @Bean
        SmartInitializingSingleton seatkeeperTokenFilters(
                ListableBeanFactory beans,
                TokenSeats tokens,
                Checks checks,
                ObjectProvider<LoginCustomizer> customizers) {
            return () -> {
                boolean isUsed = false;
                for (List<Filter> filters : ServletChains.of(beans)) {
                    isUsed |= Filters.has(filters, "OAuth2TokenEndpointFilter");
                    if (Filters.has(filters, "BearerTokenAuthenticationFilter")) {
                        isUsed = true;
                        SecurityContextHolderStrategy contexts = beans.getBeanProvider(
                                        SecurityContextHolderStrategy.class)
                                .getIfUnique(SecurityContextHolder::getContextHolderStrategy);
                        filters.add(
                                Filters.indexOf(filters, ExceptionTranslationFilter.class),
                                new TokenFilter(
                                        tokens,
                                        checks,
                                        contexts,
                                        Lazy.of(() ->
                                                customizers.orderedStream().toList())));
                    }
                }
                if (!isUsed) {
                    throw noResourceServer();
                }
            };
        }
    }

    @Configuration(proxyBeanMethods = false)
    @ConditionalOnWebApplication(type = ConditionalOnWebApplication.Type.REACTIVE)
    @ConditionalOnProperty(prefix = TokenProperties.PREFIX, name = "enabled")
    @ConditionalOnBean(Seats.class)
    static final class ReactiveTokens {
        @Bean
        SmartInitializingSingleton seatkeeperReactiveTokenFilters(
                ListableBeanFactory beans,
                TokenSeats tokens,
                Checks checks,
                Workers workers,
                ObjectProvider<ReactiveLoginCustomizer> customizers,
                Warnings warnings) {
            return () -> {
                List<List<WebFilter>> chains = ReactiveChains.of(beans, warnings).stream()
                        .filter(filters -> filters.stream().anyMatch(ReactiveTokens::mayTakeBearerTokens))
                        .toList();
                if (chains.isEmpty()) {
                    throw noResourceServer();
                }
                for (List<WebFilter> filters : chains) {
                    filters.add(
                            Filters.indexOf(filters, ExceptionTranslationWebFilter.class),
                            new ReactiveTokenFilter(
                                    tokens,
                                    checks,
                                    workers,
                                    Lazy.of(() -> customizers.orderedStream().toList())));
                }
            };
        }

        /** The filter is of a general class, and only its repository tells it from one that logs a browser in. */
        private static boolean mayTakeBearerTokens(WebFilter filter) {
            return filter instanceof AuthenticationWebFilter
                    && Internals.field(filter, "securityContextRepository", Object.class)
                            instanceof NoOpServerSecurityContextRepository
                    && !(Internals.field(filter, "authenticationConverter", Object.class)
                            instanceof ServerHttpBasicAuthenticationConverter);
        }
    }
}
