<?php
/**
 * WordPress’s privacy tools.
 *
 * @package Attesta
 */

declare( strict_types = 1 );

namespace Attesta;

defined( 'ABSPATH' ) || exit;

/** Suggests policy text, and exports and erases links. */
final class Privacy {

	/** Adds the hooks. */
	public static function register(): void {
		add_action( 'admin_init', array( self::class, 'suggest_policy' ) );
		foreach ( array( 'exporter', 'eraser' ) as $tool ) {
			add_filter(
				"wp_privacy_personal_data_{$tool}s",
				static fn ( array $tools ): array => $tools + array(
					'attesta' => array(
						"{$tool}_friendly_name" => __( 'Linked credentials', 'attesta' ),
						'callback'              => array( self::class, 'exporter' === $tool ? 'export' : 'erase' ),
					),
				)
			);
		}
	}

	/** Adds to the privacy policy guide. */
	public static function suggest_policy(): void {
		$paragraphs = array(
			__( 'When you use a digital identity wallet here, it sends what you approve to our verification service. We read the result, do not store it, and ask the service to erase it at once.', 'attesta' ),
			__( 'A cookie ties the request to your browser for 15 minutes. After a successful check, two more cookies remember that you passed. None holds personal data. To limit abuse, we count requests under a keyed hash of your IP address, which is erased within about a day.', 'attesta' ),
			__( 'If you link a credential to your account, we store its type, its issuer, the date, and a keyed hash of the details that identify you, until you unlink it.', 'attesta' ),
			__( 'If you ask for a credential, we send the details of your profile that it contains to our issuing service.', 'attesta' ),
		);
		wp_add_privacy_policy_content( 'Attesta', wpautop( esc_html( implode( "\n\n", $paragraphs ) ) ) );
	}

	/** @return array{data: list<array<string, mixed>>, done: bool} */
	public static function export( string $email ): array {
		$data = array();
		foreach ( Links::of( (int) email_exists( $email ) ) as $fingerprint => $link ) {
			$values = array(
				__( 'Type', 'attesta' )   => $link['type'],
				__( 'Issuer', 'attesta' ) => $link['issuer'],
				__( 'Linked', 'attesta' ) => (string) wp_date( 'c', $link['linked_at'] ),
			);
			$data[] = array(
				'group_id'    => 'attesta',
				'group_label' => __( 'Linked credentials', 'attesta' ),
				'item_id'     => "attesta-$fingerprint",
				'data'        => array_map( static fn ( string $name, string $value ): array => compact( 'name', 'value' ), array_keys( $values ), $values ),
			);
		}
		return array(
			'data' => $data,
			'done' => true,
		);
	}

	/** @return array<string, mixed> */
	public static function erase( string $email ): array {
		return array(
			'items_removed'  => Links::remove_all( (int) email_exists( $email ) ),
			'items_retained' => false,
			'messages'       => array(),
			'done'           => true,
		);
	}
}
