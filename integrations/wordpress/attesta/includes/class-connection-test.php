<?php
/**
 * The connection test.
 *
 * @package Attesta
 */

declare( strict_types = 1 );

namespace Attesta;

defined( 'ABSPATH' ) || exit;

/** Makes all three calls for each query and offer of the saved settings. No wallet sees what it creates. */
final class Connection_Test {

	/** @return list<array{passed: bool, text: string}> */
	public static function run(): array {
		Access_Token::forget();
		$results = array();
		$queries = array_unique( array_diff( array( ...array_column( Gate_Rule::all(), 'query' ), Settings::get( 'sign_in_query' ) ), array( '' ) ) );
		foreach ( $queries as $query ) {
			/* translators: %s: the id of a query. */
			$name      = sprintf( __( 'Query %s', 'attesta' ), $query );
			$results[] = self::attempt( $name, Backend::verifier(), static fn (): array => Presentation_Purpose::request_for( $query ) );
		}
		foreach ( Offer::all() as $offer ) {
			/* translators: %s: the id of a credential configuration. */
			$name      = sprintf( __( 'Offer %s', 'attesta' ), $offer->id );
			$results[] = self::attempt( $name, Backend::issuer(), static fn (): array => $offer->fields_for( wp_get_current_user() ) );
		}
		return $results ? $results : array( self::result( false, __( 'There is nothing to test. Save a query or an offer first.', 'attesta' ) ) );
	}

	/**
	 * @param callable(): array<string, mixed> $fields Gives what to create.
	 * @return array{passed: bool, text: string}
	 */
	private static function attempt( string $name, Backend $backend, callable $fields ): array {
		try {
			$id = $backend->create( $fields(), true )['id'];
			try {
				$backend->read( $id );
			} finally {
				$backend->delete( $id );
			}
			/* translators: %s: "Query x" or "Offer x". */
			return self::result( true, sprintf( __( '%s works: created, read and deleted.', 'attesta' ), $name ) );
		} catch ( Failure $failure ) {
			/* translators: 1: "Query x" or "Offer x", 2: an error message. */
			return self::result( false, sprintf( __( '%1$s failed: %2$s', 'attesta' ), $name, '' === $failure->detail ? $failure->getMessage() : $failure->detail ) );
		}
	}

	/** @return array{passed: bool, text: string} */
	private static function result( bool $passed, string $text ): array {
		return compact( 'passed', 'text' );
	}
}
