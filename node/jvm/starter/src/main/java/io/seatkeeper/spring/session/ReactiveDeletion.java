package io.seatkeeper.spring.session;

import io.seatkeeper.spring.core.Marker;
import io.seatkeeper.spring.core.Seats;
import io.seatkeeper.spring.core.Workers;
import org.aopalliance.intercept.MethodInterceptor;
import org.aopalliance.intercept.MethodInvocation;
import org.springframework.context.ApplicationContext;
import org.springframework.session.ReactiveSessionRepository;
import reactor.core.publisher.Mono;

/** Deletes a session from a reactive repository, and then frees its seat. */
record ReactiveDeletion(ReactiveSessionRepository<?> repository, ApplicationContext context)
        implements MethodInterceptor {
    @Override
    public Object invoke(MethodInvocation call) {
        String id = (String) call.getArguments()[0];
        return repository
                .findById(id)
                .mapNotNull(session -> Marker.read(session::getAttribute))
                .singleOptional()
                .flatMap(marker -> repository.deleteById(id).then(Mono.justOrEmpty(marker)))
                .flatMap(marker -> context.getBean(Workers.class)
                        .run(() -> context.getBean(Seats.class).logOut(marker.sessionId())));
    }
}
