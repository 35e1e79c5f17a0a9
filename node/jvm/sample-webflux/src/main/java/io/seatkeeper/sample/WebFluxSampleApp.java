package io.seatkeeper.sample;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.web.server.ServerHttpSecurity;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.session.InMemoryReactiveSessionRegistry;
import org.springframework.security.core.session.ReactiveSessionRegistry;
import org.springframework.security.core.userdetails.ReactiveUserDetailsService;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.web.server.SecurityWebFilterChain;
import org.springframework.security.web.server.authentication.PreventLoginServerMaximumSessionsExceededHandler;
import org.springframework.security.web.server.authentication.SessionLimit;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import reactor.core.publisher.Mono;

/** An ordinary WebFlux app. Nothing in its code names Seatkeeper. */
@SpringBootApplication
@RestController
public class WebFluxSampleApp {
    /** Starts it. */
    public static void main(String[] arguments) {
        SpringApplication.run(WebFluxSampleApp.class, arguments);
    }

    @Bean
    SecurityWebFilterChain security(ServerHttpSecurity http) {
        return http.sessionManagement(s -> s.concurrentSessions(c -> c.maximumSessions(SessionLimit.of(3))
                        .maximumSessionsExceededHandler(new PreventLoginServerMaximumSessionsExceededHandler())))
                .authorizeExchange(paths -> paths.pathMatchers("/actuator/**")
                        .permitAll()
                        .anyExchange()
                        .authenticated())
                .formLogin(Customizer.withDefaults())
                // So that it can be tried with curl. A real app keeps this protection.
                .csrf(csrf -> csrf.disable())
                .build();
    }

    @Bean
    ReactiveSessionRegistry registry() {
        return new InMemoryReactiveSessionRegistry();
    }

    /** Any name will do, with the password {@code password}. */
    @Bean
    ReactiveUserDetailsService users() {
        return name -> Mono.just(
                User.withUsername(name).password("{noop}password").roles("USER").build());
    }

    @GetMapping(path = "/", produces = "text/plain")
    String home(Authentication user) {
        return "Hello, " + user.getName() + "\n";
    }
}
